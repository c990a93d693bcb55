%%% Following who is in each room now. A room has no hook for after a change, so what it sends is the witness.

%% A session in a room, or a subscription to it (MUC/Sub).
-record(seat, {key, % {Room, Person, Resource | subscriber}
               nick, affiliation, role,
               %% Whether they are known to be no newcomer any more.
               regular = false,
               %% The verdict that was last acted on.
               verdict = unknown,
               %% Whether the room's occupants see this one as a visitor because of a limit.
               hushed = false,
               %% Whether a moderator has given them voice in spite of it.
               voiced = false}).

seat_table(Host) -> gen_mod:get_module_proc(Host, hearsay_seats).

make_seats(Host) -> ets:new(seat_table(Host), [named_table, public, ordered_set, {keypos, #seat.key}]).

%% Any part of the key may be '_'.
seats(Host, Key) -> ets:match_object(seat_table(Host), #seat{key = Key, _ = '_'}).

seats_named(Host, Room, Nick) -> [Seat || Seat <- seats(Host, {Room, '_', '_'}), Seat#seat.nick == Nick].

change_seat(Host, Key, Changes) -> ets:update_element(seat_table(Host), Key, Changes).

seat_key(Room, JID) ->
    {User, Server, Resource} = jid:tolower(JID),
    {Room, {User, Server, <<>>}, Resource}.

%% Notes that someone is in a room, and has the sweep look at them if a verdict may concern them in a new way.
take_seat(Host, #seat{key = {Room, Person, _} = Key, nick = Nick, affiliation = Affiliation, role = Role} = Seat) ->
    case seats(Host, Key) of
        [] ->
            ets:insert(seat_table(Host), Seat),
            reconsider(Host, Key);
        [#seat{nick = OldNick, affiliation = OldAffiliation}] ->
            change_seat(Host, Key, [{#seat.nick, Nick}, {#seat.affiliation, Affiliation}, {#seat.role, Role}]),
            OldNick == Nick orelse vacate(Host, Room, Person, OldNick),
            OldAffiliation == Affiliation orelse reconsider(Host, Key)
    end,
    begin_visit(Host, {Person, Room, Nick}, is_session(Key)).

leave_seats(Host, Pattern) ->
    lists:foreach(fun(#seat{key = {Room, Person, _} = Key, nick = Nick}) ->
                          ets:delete(seat_table(Host), Key),
                          vacate(Host, Room, Person, Nick)
                  end, seats(Host, Pattern)).

%% A visit goes on while any of a person's seats has its nick.
vacate(Host, Room, Person, Nick) ->
    case lists:keymember(Nick, #seat.nick, seats(Host, {Room, Person, '_'})) of
        true -> ok;
        false -> end_visit({Person, Room, Nick}), tell_sweeper(Host, visit_ended)
    end.

%% A room tells each session its own nick, affiliation and role with the status 110.
witness_presence(Host, Presence) ->
    {_, _, Nick} = jid:tolower(xmpp:get_from(Presence)),
    [take_seat(Host, #seat{key = seat_key(sender(Presence), xmpp:get_to(Presence)), nick = Nick,
                           affiliation = attr(affiliation, Item), role = attr(role, Item),
                           hushed = is_hushed(Presence)})
     || xmpp:get_type(Presence) == available, Payload <- xmpp:get_els(Presence), element(1, Payload) == muc_user,
        X <- [xmpp:encode(Payload)], Status <- children(status, X), attr(code, Status) == <<"110">>,
        Item <- children(item, X)].

%% A subscriber can change their nick unseen, until they use it.
witness_nick(Host, Room, JID, Nick) ->
    {_, Person, _} = Key = seat_key(Room, JID),
    [take_seat(Host, Seat#seat{nick = Nick})
     || not ets:member(seat_table(Host), Key), Seat <- seats(Host, {Room, Person, subscriber}), Seat#seat.nick /= Nick],
    {Person, Room, Nick}.

occupant_left(Host, Name, Service, JID) -> leave_seats(Host, seat_key({Name, Service, <<>>}, JID)).

subscribed({Announcement, _} = Announcements, Host, Name, Service, JID, State) ->
    Seat = #seat{key = {{Name, Service, <<>>}, jid:tolower(JID), subscriber},
                 affiliation = text(mod_muc_room:get_affiliation(JID, State))},
    [take_seat(Host, Seat#seat{nick = attr(nick, Subscription)})
     || Event <- payloads(Announcement), Items <- children(items, Event), Item <- children(item, Items),
        Subscription <- children(subscribe, Item)],
    Announcements.

%% For the seats that no presence has told of it.
note_affiliations(Host, Room, Affiliations) ->
    [change_seat(Host, Key, {#seat.affiliation, text(maps:get(Person, Affiliations, none))})
     || #seat{key = {_, Person, _} = Key, affiliation = Known} <- seats(Host, {Room, '_', '_'}),
        Known == undefined orelse not is_session(Key)].

unsubscribed(Announcements, Host, Name, Service, JID, _State) ->
    leave_seats(Host, {{Name, Service, <<>>}, jid:tolower(JID), subscriber}),
    Announcements.

%% The hook also runs when a room only stops being persistent. One that ends tells of each session's leaving.
room_removed(Host, Name, Service) -> leave_seats(Host, {{Name, Service, <<>>}, '_', subscriber}).

%% A stored room wakes with its subscribers. The hook runs in the room's process, which cannot be asked yet.
room_started(Host, Name, Service) -> tell_sweeper(Host, {room_started, {Name, Service, <<>>}, self()}).

seat_subscribers(Host, Room, Pid) ->
    [take_seat(Host, #seat{key = {Room, jid:tolower(JID), subscriber}, nick = Nick})
     || {ok, JIDs} <- [mod_muc_room:get_subscribers(Pid)], JID <- JIDs,
        {true, Nick, _Nodes} <- [mod_muc_room:is_subscribed(Pid, JID)]].

%% For rooms that are older than the module's start.
seat_everyone(Host, {Name, Service, _} = Room, Pid) ->
    seat_subscribers(Host, Room, Pid),
    try mod_muc_admin:get_room_occupants(Name, Service) of
        Occupants ->
            [take_seat(Host, #seat{key = seat_key(Room, jid:decode(JID)), nick = Nick, role = list_to_binary(Role)})
             || {JID, Nick, Role} <- Occupants],
            note_affiliations(Host, Room, affiliations(Room))
    catch throw:_ -> [] % The room has closed since it was listed.
    end.
