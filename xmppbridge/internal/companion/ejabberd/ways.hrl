%%% Closing the ways to put text before a room's occupants to those who have a verdict there.
%%%
%%% Most of them have no hook in the room, or one that comes too late: a subject is stored before
%%% muc_filter_message runs. So all but presence is judged on its way to the room.

%% Under how many nicks a limited person may enter one room. To leave and come back must not replace a change of nick.
-define(MOST_NICKS, 3).
%% Microseconds between a limited person's requests for voice in one room.
-define(VOICE_INTERVAL, 1800 * 1000000).

%% For each way: what the log calls it, and what a limited person is told.
way(create) -> {"a new room to", "You cannot make a room."};
way(join) -> {"a join by", "You can enter this room only under a nick that you have had there."};
way(speak) -> {"a room message from", "You have no voice here unless a moderator gives it."};
way(private) -> {"a private message from", "You can write privately only to those who wrote to you."};
way(rename) -> {"a new nick to", "You cannot change your nick."};
way(request) -> {"a room's service to", "You cannot ask this of the room."};
way(ask_voice) -> {"a request for voice from", "You can ask for voice once in half an hour."}.

%% Bounces a stanza unless its way is `open', and says whether that is the end of it.
bar(_Host, _Stanza, open, _Verdict) ->
    false;
bar(Host, Stanza, Way, Verdict) ->
    {Step, Rule} = way(Way),
    {State, Detail} = case Verdict of
                          block -> {"blocked", ""};
                          {limit, _} -> {"limited", [Rule, " "]}
                      end,
    Whose = whose(Host, sender(Stanza), Verdict),
    Cause = iolist_to_binary([State, ["-domain" || Whose == "Your server"]]),
    note_stop(Host, {Cause, sender(Stanza), recipient(Stanza)}),
    Text = [Whose, " is ", State, " for its reputation. ", Detail, where_to_turn(Host)],
    refuse(Host, Stanza, ["refuse ", Step, " the ", State], stanza_error(auth, forbidden, iolist_to_binary(Text))).

whose(_Host, _Sender, {limit, own}) -> "Your address";
whose(_Host, _Sender, {limit, _Domain}) -> "Your server";
whose(Host, Sender, block) ->
    case listing(Host, account_of(Sender)) of
        {<<"block">>, _} -> "Your address";
        _ -> "Your server"
    end.

%% Returns a stanza as it may go on to a room, or drop.
guard(Host, Stanza) ->
    IsToService = element(1, recipient(Stanza)) == <<>>,
    case {verdict(Host, sender(Stanza)), element(1, Stanza), xmpp:get_type(Stanza)} of
        {Verdict, _, _} when Verdict == accept; IsToService -> Stanza;
        {_, iq, Type} when Type == result; Type == error -> Stanza;
        {_, presence, Type} when Type /= available -> Stanza;
        %% An error may be made in the room's own process, which therefore cannot be asked.
        {_, message, error} -> strip_error(Host, Stanza);
        {Verdict, _, _} ->
            unless_refused(not is_private_signal(Stanza) andalso refuse_at_door(Host, Stanza, Verdict), Stanza)
    end.

%% Clients send many queries and chat states by themselves, which are not worth asking the room about.
is_private_signal(Stanza) ->
    element(1, Stanza) /= presence andalso nick_of(Stanza) /= <<>> andalso sort_of(Stanza) == signal.

unless_refused(true, _Stanza) -> drop;
unless_refused(false, Stanza) -> Stanza.

%% A room passes errors on. It needs only the condition.
strip_error(Host, Message) ->
    Errors = [Error#xmlel{children = [Child#xmlel{children = []} || #xmlel{name = Name} = Child <- Children,
                                                                    Name /= <<"text">>]}
              || #xmlel{children = Children} = Error <- children(error, xmpp:encode(Message))],
    case enforce(Host, "withhold text from", sender(Message)) of
        true -> with_children(Message, Errors);
        false -> Message
    end.

refuse_at_door(Host, Stanza, Verdict) ->
    {Name, Service, _} = Room = recipient(Stanza),
    Found = mod_muc:unhibernate_room(Host, Service, Name),
    case Found /= error andalso element(1, Stanza) == presence orelse room_state(Found) of
        true ->
            false; % The room's own hook judges it.
        {ok, _Pid, State} ->
            IsRestrained = verdict_in(Host, Room, State, xmpp:get_from(Stanza)) /= accept,
            oversteps(Stanza) andalso bar(Host, Stanza, request, Verdict)
                orelse IsRestrained andalso bar(Host, Stanza, way_of(Host, Stanza, Verdict), Verdict)
                orelse refuse_grants(Host, Stanza, State);
        notfound ->
            %% Its maker would own the room, and so be trusted there.
            makes_room(Stanza) andalso bar(Host, Stanza, create, Verdict);
        timeout ->
            refuse(Host, Stanza, "turn away from a busy room", xmpp:err_resource_constraint())
    end.

%% No trust in a room allows these: to invite oneself can make one a member,
%% and to subscribe someone else sends them all that is said.
oversteps(Stanza) ->
    Sender = sender(Stanza),
    Invited = [address(attr(to, Invite)) || Payload <- payloads(Stanza), Invite <- children(invite, Payload)],
    nick_of(Stanza) == <<>> andalso (lists:member(Sender, Invited) orelse subscribes_others(Stanza)).

makes_room(Stanza) ->
    Makers = [?NS_MUCSUB, <<?NS_JOIN/binary, "#owner">>],
    element(1, Stanza) == presence orelse lists:any(fun(NS) -> lists:member(NS, Makers) end, namespaces(Stanza)).

namespaces(Stanza) -> [xmpp:get_ns(Payload) || Payload <- xmpp:get_els(Stanza)].

nick_of(Stanza) -> element(3, jid:tolower(xmpp:get_to(Stanza))).

%% Names the way that a message or a request of someone with a verdict takes, or says that it is open.
way_of(Host, Stanza, Verdict) ->
    case {element(1, Stanza), xmpp:get_type(Stanza), nick_of(Stanza)} of
        {message, groupchat, _} -> speak;
        {message, _, <<>>} -> way_of_forms(Stanza, Verdict, voice_forms(Stanza));
        {iq, get, <<>>} -> open;
        {iq, set, <<>>} -> way_of_request(Host, Stanza, Verdict, payloads(Stanza));
        _ -> unless(is_answer(Host, Stanza), private)
    end.

unless(true, _Way) -> open;
unless(false, Way) -> Way.

is_answer(Host, Stanza) ->
    Room = recipient(Stanza),
    Holders = [Person || #seat{key = {_, Person, _}} <- seats_named(Host, Room, nick_of(Stanza))],
    Holders /= [] andalso lists:all(fun(Person) -> has_written(Person, Room, sender(Stanza)) end, Holders).

%% Returns the fields of each form in a message. A room takes any of them for a request for voice, or an answer to one.
voice_forms(Message) ->
    [[{attr(var, Field), fxml:get_subtag_cdata(Field, <<"value">>)} || Field <- children(field, Form)]
     || Form <- payloads(Message), attr(xmlns, Form) == <<"jabber:x:data">>].

way_of_forms(_Message, _Verdict, []) ->
    open; % Invitations are judged when they leave the room.
way_of_forms(Message, Verdict, Forms) ->
    Visits = visits({sender(Message), recipient(Message), '_'}),
    Now = microseconds(),
    Asked = lists:max([0 | [Time || #hearsay_visit{asked_voice = Time} <- Visits]]),
    IsRequest = not lists:keymember(<<"muc#jid">>, 1, lists:append(Forms)),
    Allowed = IsRequest andalso Verdict /= block andalso Now >= Asked + ?VOICE_INTERVAL,
    [change_visit(Key, fun(Visit) -> Visit#hearsay_visit{asked_voice = Now} end)
     || Allowed, #hearsay_visit{key = Key} <- Visits],
    unless(Allowed, ask_voice).

way_of_request(Host, IQ, Verdict, [#xmlel{name = Name} = Request]) ->
    case {attr(xmlns, Request), Name, attr(jid, Request)} of
        {<<"urn:xmpp:mam:", _/binary>>, _, _} -> open;
        {<<"urn:xmpp:captcha">>, _, _} -> open;
        {?NS_MUCSUB, <<"unsubscribe">>, <<>>} -> open;
        {?NS_MUCSUB, <<"subscribe">>, <<>>} ->
            way_in(Host, {recipient(IQ), sender(IQ), subscriber}, attr(nick, Request), Verdict);
        _ -> request
    end;
way_of_request(_Host, _IQ, _Verdict, _Payloads) ->
    request.

%% Names the way that someone takes to a seat under a nick, or says that it is open.
way_in(Host, {Room, Person, _} = Key, Nick, Verdict) ->
    Past = [Had || #hearsay_visit{key = {_, _, Had}} <- visits({Person, Room, '_'})],
    case seats(Host, Key) of
        [#seat{nick = Own}] -> unless(Nick == Own orelse Nick == <<>>, rename);
        [] -> unless(Verdict /= block andalso (lists:member(Nick, Past) orelse length(Past) < ?MOST_NICKS), join)
    end.

%% Returns a presence as the room may act on it, or drop.
guard_presence(Host, Presence, State, Nick) ->
    Room = recipient(Presence),
    Key = seat_key(Room, xmpp:get_from(Presence)),
    Verdict = verdict_in(Host, Room, State, xmpp:get_from(Presence)),
    IsJudged = Verdict /= accept andalso xmpp:get_type(Presence) == available,
    case IsJudged andalso bar(Host, Presence, way_in(Host, Key, Nick, Verdict), Verdict) of
        true ->
            drop;
        false ->
            ToHush = Verdict /= accept andalso enforce(Host, "give no voice to the limited", sender(Presence)),
            change_seat(Host, Key, {#seat.hushed, ToHush}),
            case ToHush of
                true -> hush(Presence);
                false -> Presence
            end
    end.
