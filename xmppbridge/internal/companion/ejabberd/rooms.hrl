%%% The hooks by which the module sees what goes into this server's rooms, what they do, and what comes out.

room_services(Host) ->
    case gen_mod:is_loaded(Host, mod_muc) of
        true -> gen_mod:get_module_opt_hosts(Host, mod_muc);
        false -> []
    end.

%% Returns the host that has an address on its room service and runs this module, or none.
room_host({_, Service, _}) ->
    try ejabberd_router:host_of_route(Service) of
        Service ->
            none;
        Host ->
            case gen_mod:is_loaded(Host, ?MODULE) andalso lists:member(Service, room_services(Host)) of
                true -> Host;
                false -> none
            end
    catch error:_ -> none % It is another server's.
    end.

room_hooks() ->
    [{muc_filter_presence, room_presence, 10}, {muc_filter_message, room_message, 10}, {muc_process_iq, room_iq, 10},
     {leave_room, occupant_left, 50}, {muc_subscribed, subscribed, 10}, {muc_unsubscribed, unsubscribed, 10},
     {muc_invite, room_invitation, 90}, {start_room, room_started, 50}, {remove_room, room_removed, 50},
     {check_create_room, room_wanted, 90}].

global_room_hooks() -> [{filter_packet, room_traffic}, {hearsay_verdicts, verdicts_changed}].

attach_rooms(Host) ->
    make_visits(),
    make_makers(),
    end_visits(Host),
    make_seats(Host),
    start_sweeper(Host),
    [ejabberd_hooks:add(Hook, Host, ?MODULE, Function, Order) || {Hook, Function, Order} <- room_hooks()],
    [ejabberd_hooks:add(Hook, ?MODULE, Function, 50) || {Hook, Function} <- global_room_hooks()].

detach_rooms(Host) ->
    [ejabberd_hooks:delete(Hook, Host, ?MODULE, Function, Order) || {Hook, Function, Order} <- room_hooks()],
    [ejabberd_hooks:delete(Hook, ?MODULE, Function, 50)
     || not gen_mod:is_loaded_elsewhere(Host, ?MODULE), {Hook, Function} <- global_room_hooks()],
    stop_sweeper(Host),
    end_visits(Host).

%% Sees every stanza that the server routes.
room_traffic(drop) ->
    drop;
room_traffic(Stanza) ->
    Passed = case {room_host(sender(Stanza)), room_host(recipient(Stanza))} of
                 {none, none} -> hold_sent(guard_service(Stanza));
                 {none, Host} -> into_room(Host, check_for_room(Host, Stanza));
                 {Host, _} -> out_of_room(Host, Stanza)
             end,
    stop_if_dropped(Passed).

stop_if_dropped(drop) -> {stop, drop};
stop_if_dropped(Stanza) -> Stanza.

%% A room replaces the sender of what it passes on, but keeps the stanza's meta.
into_room(_Host, drop) ->
    drop;
into_room(Host, Stanza) ->
    case guard_strangers(Host, guard(Host, Stanza)) of
        drop -> drop;
        Presence when element(1, Presence) == presence -> Presence;
        Passed ->
            note_approval(Host, Passed),
            xmpp:put_meta(Passed, hearsay_author, xmpp:get_from(Passed))
    end.

out_of_room(Host, Presence) when element(1, Presence) == presence ->
    witness_presence(Host, Presence),
    case is_hushed(Presence) of
        true -> show_as_visitor(Presence);
        false -> Presence
    end;
out_of_room(Host, Stanza) ->
    IsAnswer = lists:member(xmpp:get_type(Stanza), [result, error]),
    case xmpp:get_meta(Stanza) of
        #{hearsay_refused := true} -> drop;
        #{hearsay_author := Author} when not IsAnswer -> pass_on(Host, xmpp:del_meta(Stanza, hearsay_author), Author);
        _ -> Stanza
    end.

%% The only stanza that a room passes on in its own name is a decline, of whatever type.
pass_on(Host, Stanza, Author) ->
    case {jid:tolower(xmpp:get_from(Stanza)), xmpp:get_type(Stanza)} of
        {{_, _, <<>>}, _} ->
            Sent = xmpp:set_from_to(Stanza, Author, xmpp:get_from(Stanza)),
            unless_refused(refuse_invitee(Host, Sent, recipient(Stanza)), Stanza);
        {_, groupchat} ->
            Stanza;
        {{_, _, Nick}, _} ->
            sort_of(Stanza) == request
                andalso note_writing(witness_nick(Host, sender(Stanza), Author, Nick), recipient(Stanza)),
            Stanza
    end.

room_presence(drop, _State, _Nick) ->
    drop;
room_presence(Presence, State, Nick) ->
    Host = room_host(recipient(Presence)),
    witness_maker(Presence, State),
    Joining = mod_muc_room:get_role(xmpp:get_from(Presence), State) == none,
    %% Whoever has left before they could be shown again stays out.
    IsStale = Joining andalso xmpp:get_meta(Presence, hearsay_again, false),
    %% An account's age and trust are for the service, and would help to tell occupants apart.
    Passed = case IsStale of
                 true -> drop;
                 false -> guard_presence(Host, strip_info(Presence), State, Nick)
             end,
    Joining andalso Passed /= drop andalso infos(Presence) /= []
        andalso not ejabberd_router:is_my_route(element(2, sender(Presence)))
        andalso tell_contact(Host, Presence, 'presence-directed', passed),
    stop_if_dropped(Passed).

%% It refuses nothing, since it also sees the subject that the room sends to each newcomer.
room_message(drop, _State, _Nick) ->
    drop;
room_message(Message, _State, Nick) ->
    Room = recipient(Message),
    IsSpoken = xmpp:get_type(Message) == groupchat andalso not xmpp:get_meta(Message, mam_ignore, false),
    IsSpoken andalso note_speech(witness_nick(room_host(Room), Room, xmpp:get_from(Message), Nick), Message),
    strip_info(Message).

room_iq(IQ, State) when element(1, IQ) == iq ->
    Room = recipient(IQ),
    Host = room_host(Room),
    witness_maker(IQ, State),
    Items = [Item || xmpp:get_type(IQ) == set, is_moderator(xmpp:get_from(IQ), State), Query <- payloads(IQ),
                     attr(xmlns, Query) == <<?NS_JOIN/binary, "#admin">>, Item <- children(item, Query)],
    watch_bans(Host, IQ, Items, State),
    %% To the room a hushed occupant has voice already, so it does nothing when a moderator gives it.
    [set_voiced(Host, Room, Person, attr(role, Item) /= <<"visitor">>)
     || Item <- Items, lists:member(attr(role, Item), [<<"visitor">>, <<"participant">>, <<"moderator">>]),
        Person <- named_in(Host, Room, Item)],
    IQ;
room_iq(Other, _State) ->
    Other.

named_in(Host, Room, Item) ->
    case attr(jid, Item) of
        <<>> -> lists:usort([Person || #seat{key = {_, Person, _}} <- seats_named(Host, Room, attr(nick, Item))]);
        JID -> [address(JID)] -- [none]
    end.

%% The same for a moderator's answer to a request for voice.
note_approval(Host, Stanza) ->
    {Name, Service, _} = Room = recipient(Stanza),
    [set_voiced(Host, Room, Person, true)
     || element(1, Stanza) == message, xmpp:get_type(Stanza) == normal, nick_of(Stanza) == <<>>,
        Fields <- voice_forms(Stanza),
        lists:member(proplists:get_value(<<"muc#request_allow">>, Fields), [<<"1">>, <<"true">>]),
        Person <- [address(proplists:get_value(<<"muc#jid">>, Fields, <<>>))],
        lists:keymember(true, #seat.hushed, seats(Host, {Room, Person, '_'})),
        {ok, _, State} <- [room_state(mod_muc:find_online_room(Name, Service))],
        is_moderator(xmpp:get_from(Stanza), State)].
