%%% Applying verdicts to those who are in a room: the blocked are removed, and the limited are hushed.
%%%
%%% A room remembers a role that it was given for good, and ejabberd 23.01 then lets its holder past a ban.
%%% So the hushed keep their role. Their presence is marked, and is shown as a visitor's when it leaves the room.

%% Milliseconds for which changes gather before a sweep. The longer one takes, the longer the next waits.
-define(SWEEP_DELAY, 500).
-define(SWEEP_REST_FACTOR, 20).
%% How many visits may end between two prunings.
-define(MOST_UNPRUNED, 5000).

%% The process, one for each host, that may wait for rooms.
-record(sweeper, {host :: binary(),
                  due = false :: boolean(),
                  delay = ?SWEEP_DELAY :: pos_integer(),
                  unpruned = 0 :: non_neg_integer()}).

%% Returns the verdict that holds inside a room. Those whom the room has chosen to trust have none there.
verdict_in(Host, Room, State, JID) ->
    {_, Person, _} = seat_key(Room, JID),
    Verdict = verdict(Host, Person),
    Trusted = Verdict == accept
        orelse is_trusted(JID, State)
        orelse Verdict /= block andalso is_voiced(Host, Room, Person),
    case Trusted of
        true -> accept;
        false -> Verdict
    end.

is_voiced(Host, Room, Person) -> lists:keymember(true, #seat.voiced, seats(Host, {Room, Person, '_'})).

is_trusted(JID, State) -> lists:member(mod_muc_room:get_affiliation(JID, State), [member, admin, owner]).

is_admin_of(JID, State) -> lists:member(mod_muc_room:get_affiliation(JID, State), [admin, owner]).

is_moderator(JID, State) -> mod_muc_room:get_role(JID, State) == moderator orelse is_admin_of(JID, State).

hush(Presence) -> xmpp:put_meta(remove_text(Presence), hearsay_hushed, true).

is_hushed(Presence) -> xmpp:get_meta(Presence, hearsay_hushed, false).

show_as_visitor(Presence) ->
    xmpp:set_els(Presence, [as_visitor(Payload) || Payload <- xmpp:get_els(Presence)]).

as_visitor(Payload) when element(1, Payload) == muc_user ->
    #xmlel{children = Children} = X = xmpp:encode(Payload),
    xmpp:decode(X#xmlel{children = [as_visitor(Child) || Child <- Children]});
as_visitor(#xmlel{name = <<"item">>} = Item) ->
    case attr(affiliation, Item) == <<"none">> andalso attr(role, Item) /= <<"none">> of
        true -> fxml:replace_tag_attr(<<"role">>, <<"visitor">>, Item);
        false -> Item
    end;
as_visitor(Other) ->
    Other.

%% Notes that a moderator gave voice to a limited person, or took it.
set_voiced(Host, Room, Person, Voiced) ->
    [begin
         change_seat(Host, Key, {#seat.voiced, Voiced}),
         reconsider(Host, Key),
         is_session(Key) andalso show_again(Room, Key)
     end || {limit, _} <- [verdict(Host, Person)], #seat{key = Key} <- seats(Host, {Room, Person, '_'})].

is_session({_, _, Resource}) -> Resource /= subscriber.

%% Has a room broadcast a session's presence anew. With no nick in it, it cannot undo a change of nick.
show_again({Name, Service, _} = Room, {_, {User, Server, _}, Resource}) ->
    Element = el(presence, [{from, {User, Server, Resource}}, {to, Room}], []),
    Presence = xmpp:put_meta(xmpp:decode(Element, ?NS_CLIENT, []), hearsay_again, true),
    [mod_muc_room:route(Pid, Presence) || {ok, Pid} <- [mod_muc:find_online_room(Name, Service)]].

reconsider(Host, {_, Person, _} = Key) ->
    case {verdict(Host, Person), seats(Host, Key)} of
        {accept, [#seat{hushed = false, voiced = false}]} ->
            change_seat(Host, Key, {#seat.verdict, accept});
        _ ->
            change_seat(Host, Key, {#seat.verdict, unknown}),
            tell_sweeper(Host, changed)
    end.

%% Asks no room about anyone whose verdict is as it was.
sweep(Host) ->
    [settle(Host, Seat, Verdict)
     || #seat{key = {_, Person, _}} = Seat <- seats(Host, '_'), Verdict <- [verdict(Host, Person)],
        Verdict /= Seat#seat.verdict].

settle(Host, #seat{key = {{Name, Service, _} = Room, Person, _} = Key} = Seat, Verdict) ->
    change_seat(Host, Key, {#seat.verdict, Verdict}),
    Verdict == accept andalso change_seat(Host, Key, {#seat.voiced, false}),
    case room_state(mod_muc:find_online_room(Name, Service)) of
        {ok, Pid, State} -> settle(Host, Seat, Pid, verdict_in(Host, Room, State, jid:make(Person)));
        %% If it is asleep, it is looked at when it wakes.
        _ -> change_seat(Host, Key, {#seat.verdict, unknown})
    end.

settle(Host, #seat{key = {_, Person, _} = Key}, Pid, block) ->
    enforce(Host, "remove from a room the blocked", Person) andalso remove(Host, Pid, Key);
settle(Host, #seat{key = {Room, Person, _} = Key, hushed = Hushed}, _Pid, Verdict) ->
    ToHush = Verdict /= accept andalso enforce(Host, "give no voice to the limited", Person),
    ToHush /= Hushed andalso is_session(Key) andalso show_again(Room, Key).

remove(_Host, Pid, {_, Person, subscriber}) ->
    mod_muc_room:unsubscribe(Pid, jid:make(Person));
remove(Host, Pid, {_, {User, Server, _}, Resource}) ->
    %% Everyone in the room reads this, so it does not say whose verdict it is.
    Reason = iolist_to_binary(["Removed for reputation. ", where_to_turn(Host)]),
    mod_muc_room:change_item(Pid, jid:make(User, Server, Resource), role, none, Reason),
    Pid ! close_room_if_temporary_and_empty.

room_state({ok, Pid}) ->
    case mod_muc_room:get_state(Pid) of
        {ok, State} -> {ok, Pid, State};
        {error, Why} -> Why
    end;
room_state(error) ->
    notfound.

%%% The sweeper

sweeper(Host) -> gen_mod:get_module_proc(Host, hearsay_sweeper).

tell_sweeper(Host, Message) -> [Pid ! Message || Pid <- [whereis(sweeper(Host))], is_pid(Pid)].

verdicts_changed() -> lists:foreach(fun(Host) -> tell_sweeper(Host, changed) end, ejabberd_option:hosts()).

start_sweeper(Host) ->
    register(sweeper(Host), spawn_link(fun() -> run_sweeper(#sweeper{host = Host}) end)),
    tell_sweeper(Host, started),
    tell_sweeper(Host, hour).

stop_sweeper(Host) ->
    Pid = whereis(sweeper(Host)),
    Monitor = monitor(process, Pid),
    exit(Pid, shutdown),
    receive {'DOWN', Monitor, _, _, _} -> ok end.

run_sweeper(Sweeper) ->
    Message = receive Any -> Any end,
    run_sweeper(try sweeper_step(Message, Sweeper)
                catch _:Why:Stack ->
                        logger:error("Could not look after the rooms: ~p", [{Why, Stack}]),
                        Sweeper#sweeper{due = false}
                end).

sweeper_step(changed, #sweeper{due = false, delay = Delay} = Sweeper) ->
    erlang:send_after(Delay, self(), sweep),
    Sweeper#sweeper{due = true};
sweeper_step(sweep, #sweeper{host = Host} = Sweeper) ->
    {Took, _} = timer:tc(fun() -> sweep(Host) end),
    Sweeper#sweeper{due = false, delay = max(?SWEEP_DELAY, min(?SWEEP_REST_FACTOR * Took div 1000, 60000))};
sweeper_step(started, #sweeper{host = Host} = Sweeper) ->
    [seat_everyone(Host, {Name, Service, <<>>}, Pid)
     || Service <- room_services(Host), ejabberd_router:is_my_route(Service),
        {Name, _, Pid} <- mod_muc:get_online_rooms(Service)],
    Sweeper;
sweeper_step({room_started, Room, Pid}, #sweeper{host = Host} = Sweeper) ->
    seat_subscribers(Host, Room, Pid),
    note_affiliations(Host, Room, affiliations(Room)),
    [reconsider(Host, Key) || #seat{key = Key} <- seats(Host, {Room, '_', subscriber})],
    Sweeper;
sweeper_step({affiliated, Room, Moderator, Before}, #sweeper{host = Host} = Sweeper) ->
    Affiliations = affiliations(Room),
    note_affiliations(Host, Room, Affiliations),
    tell_bans(Host, Room, Moderator, Before, Affiliations),
    Sweeper;
sweeper_step(visit_ended, #sweeper{unpruned = Unpruned} = Sweeper) when Unpruned < ?MOST_UNPRUNED ->
    Sweeper#sweeper{unpruned = Unpruned + 1};
sweeper_step(visit_ended, Sweeper) ->
    prune_visits(),
    Sweeper#sweeper{unpruned = 0};
sweeper_step(hour, #sweeper{host = Host} = Sweeper) ->
    erlang:send_after(?HOUR, self(), hour),
    prune_visits(),
    prune_makers(Host),
    Sweeper;
sweeper_step(_Repeated, Sweeper) ->
    Sweeper.
