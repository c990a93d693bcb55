%%% Judging what a host's users send, and embedding their affiliations (XEP-0489).

-define(NS_ADDRESSES, <<"http://jabber.org/protocol/address">>).

outbound({drop, _State} = Dropped) ->
    Dropped;
outbound({Sent, State}) ->
    case judge_outbound(Sent, sender(Sent), recipient(Sent)) of
        drop -> {stop, {drop, State}};
        Stanza -> {Stanza, State}
    end.

judge_outbound(IQ, User, Recipient) when element(1, IQ) == iq ->
    IsToSession = jid:tolower(xmpp:get_to(IQ)) /= Recipient,
    case xmpp:get_type(IQ) of
        set when User == Recipient ->
            note_added(IQ, User),
            IQ;
        Type when Type == result; Type == error; User == Recipient ->
            IQ;
        _ when IsToSession ->
            check_sent(IQ, User, Recipient, is_mutual(User, Recipient));
        set ->
            judge_to_service(IQ, User, Recipient);
        get ->
            IQ
    end;
judge_outbound(Sent, User, User) ->
    IsLeaving = xmpp:get_type(Sent) == unavailable andalso jid:tolower(xmpp:get_to(Sent)) == User,
    IsLeaving andalso end_stays(jid:tolower(xmpp:get_from(Sent))),
    strip_info(Sent);
judge_outbound(Sent, User, Recipient) ->
    IsMutual = is_mutual(User, Recipient),
    case check_sent(strip_info(Sent), User, Recipient, IsMutual) of
        drop ->
            drop;
        Stanza ->
            element(1, Stanza) == presence andalso track_sent_presence(Stanza, Recipient),
            xmpp:get_type(Stanza) == subscribed andalso note_answer(outbound_contact(User, Recipient)),
            embed_info(Stanza, User, IsMutual)
    end.

%% The session may end while a stanza is held, so the question goes along with it, to be asked by the router.
check_sent(Stanza, User, Recipient, IsMutual) ->
    Judge = fun(Passed) -> judge_sent(Passed, User, Recipient, IsMutual) end,
    case not IsMutual andalso outward_question(Stanza, User, Recipient) of
        false -> Judge(Stanza);
        Question -> xmpp:put_meta(Stanza, hearsay_question, Question#question{judge = Judge})
    end.

hold_sent(drop) ->
    drop;
hold_sent(Stanza) ->
    Question = xmpp:get_meta(Stanza, hearsay_question, false),
    hold(ejabberd_router, xmpp:del_meta(Stanza, hearsay_question), fun() -> Question end).

%% What stays on this server is asked about where it arrives.
outward_question(Stanza, {_, Host, _} = User, Recipient) ->
    IsFree = is_guarded(Host, Recipient) orelse is_vouched(Host, User),
    Stay = stay(jid:tolower(xmpp:get_from(Stanza)), Recipient),
    case IsFree orelse {invitations_through(Recipient, Stanza), sort_of(Stanza)} of
        true ->
            false;
        {[_ | _] = Invitations, _} ->
            question_to_invitee(Stanza, User, Invitations);
        {_, Sort} when Stay == guest; Stay == member ->
            IsSpoken = Stay == guest andalso element(1, Stanza) == message andalso Sort == request,
            IsSpoken andalso verdict(Host, User) == accept andalso question_in_far_room(User, Recipient);
        {_, Sort} ->
            IsForRoom = element(1, Stanza) == presence andalso Sort /= request
                andalso (Stay /= none orelse is_join(Stanza)),
            not IsForRoom andalso question(outbound_contact(User, Recipient), Stanza, Sort)
    end.

question_to_invitee(_Stanza, _User, []) ->
    false;
question_to_invitee(Stanza, User, [Invitation | Rest]) ->
    Invitee = address(attr(to, Invitation)),
    IsOther = Invitee /= none andalso Invitee /= User andalso not is_mutual(User, Invitee),
    case IsOther andalso question(outbound_contact(User, Invitee), Stanza, request) of
        false -> question_to_invitee(Stanza, User, Rest);
        Question -> Question
    end.

invitations_through(Room, Stanza) ->
    [Invitation || jid:tolower(xmpp:get_to(Stanza)) == Room, Invitation <- invitations_in(Stanza)].

%% An IQ to a bare address is answered by a server or a service, and not shown to a person.
judge_to_service(IQ, {_, Host, _} = User, Service) ->
    Verdict = verdict(Host, User),
    IsJudged = Verdict /= accept andalso not is_own_room(Service),
    Judged = case IsJudged andalso (Verdict == block andalso mucsub_joins(IQ) /= [] orelse spreads(IQ)) of
                 true -> judge_to_many(Host, IQ, User, request);
                 false -> unless_refused(IsJudged andalso refuse_granting(IQ, User), IQ)
             end,
    Judged /= drop andalso starts_following(IQ)
        andalso memory_note(Host, sent, memory_key(User, Service, "service"), 0),
    Judged.

%% XEP-0045 has a room invite its new members. So to affiliate someone is to invite them.
refuse_granting(IQ, User) ->
    IsRefused = fun(Person) -> judge_to_person(IQ, User, Person, request, is_mutual(User, Person)) == drop end,
    lists:any(IsRefused, [Person || Person <- grantees(IQ), Person /= User]).

%% Returns the `address' elements by which a stanza asks a service to pass it on to many (XEP-0033).
multicast_addresses(Stanza, {Name, _, _}) ->
    [Address || Name == <<>>, List <- children(addresses, ?NS_ADDRESSES, xmpp:encode(Stanza)), Address <- tags(List)].

%% The node judges a text by how many strangers get it, so a service must not make copies that it never hears of.
judge_multicast(Stanza, {_, Host, _} = User, Addresses) ->
    Sort = sort_of(Stanza),
    Strangers = [Person || not is_vouched(Host, User), Address <- Addresses,
                           lists:member(attr(type, Address), [<<"to">>, <<"cc">>, <<"bcc">>]),
                           Person <- [address(attr(jid, Address))], Person /= none,
                           not is_guarded(Host, Person), not is_mutual(User, Person),
                           question(outbound_contact(User, Person), Stanza, Sort) /= false],
    case {verdict(Host, User), Strangers} of
        {accept, [Stranger | _]} -> bounce(Host, Stanza, User, unvouched, Stranger);
        _ -> judge_to_many(Host, Stanza, User, request)
    end.

%% Whether an address is one of this server's services, or on a host that judges for itself.
is_guarded(Host, {_, Server, _} = Address) ->
    Address == {<<>>, option(Host, hearsay_jid), <<>>} orelse is_own_service(Address) orelse is_own_room(Address)
        orelse ejabberd_router:is_my_host(Server) andalso gen_mod:is_loaded(Server, ?MODULE).

judge_sent(Stanza, User, Recipient, IsMutual) ->
    Stay = stay(jid:tolower(xmpp:get_from(Stanza)), Recipient),
    case invitations_through(Recipient, Stanza) of
        [] ->
            judge_to(Stanza, User, Recipient, sort_of(Stanza), Stay, IsMutual);
        [First | _] = Invitations ->
            case lists:any(fun(Invitation) -> refuse_inviting(Stanza, User, Recipient, Invitation) end, Invitations) of
                true -> drop;
                false when Stay == guest; Stay == member -> Stanza;
                false -> judge_to(Stanza, User, Recipient, sort_of_invitation(First), Stay, IsMutual)
            end
    end.

%% To decline is not to answer.
sort_of_invitation(#xmlel{name = <<"invite">>}) -> request;
sort_of_invitation(_Decline) -> remark.

%% A room that hides its inviters leaves the invitee's host nothing to judge by.
refuse_inviting(Stanza, {_, Host, _} = User, Room, Invitation) ->
    case address(attr(to, Invitation)) of
        Invitee when Invitee == none; Invitee == User ->
            false;
        Invitee ->
            %% This server's rooms have it judged. To note it before that would make a first contact for free.
            IsPremature = is_guarded(Host, Room) andalso verdict(Host, User) /= accept,
            Sort = sort_of_invitation(Invitation),
            not IsPremature andalso judge_to_person(Stanza, User, Invitee, Sort, is_mutual(User, Invitee)) == drop
    end.

judge_to(Stanza, {_, Host, _} = User, Recipient, Sort, Stay, IsMutual) ->
    IsToRoom = is_joined(Stay) orelse xmpp:get_type(Stanza) == groupchat orelse is_join(Stanza),
    IsLeftToRoom = IsToRoom andalso (Stay == member orelse is_guarded(Host, Recipient)),
    case {IsToRoom, multicast_addresses(Stanza, Recipient)} of
        {_, [_ | _] = Addresses} -> judge_multicast(Stanza, User, Addresses);
        {true, _} when IsLeftToRoom -> Stanza;
        {true, _} -> judge_to_many(Host, Stanza, User, Sort);
        _ -> judge_to_person(Stanza, User, Recipient, Sort, IsMutual orelse is_guarded(Host, Recipient))
    end.

%% A stanza is free of the sender's verdict if it goes to a contact, or if others will judge it.
judge_to_person(Stanza, {_, Host, _} = User, Recipient, Sort, IsFree) ->
    case IsFree orelse verdict(Host, User) of
        Free when Free == true; Free == accept ->
            Sort == request andalso note_contact(outbound_contact(User, Recipient), 1),
            Stanza;
        Verdict ->
            judge(Stanza, outbound_contact(User, Recipient), Sort, Verdict)
    end.

%% Other servers' rooms, and whatever else reaches many, get what this server's own rooms would allow.
judge_to_many(Host, Stanza, User, Sort) ->
    case {verdict(Host, User), Sort} of
        {block, _} ->
            case Sort == request orelse is_join(Stanza) of
                true -> bounce(Host, Stanza, User, block_cause(Host, User));
                false -> withhold(Host, Stanza, User, block_cause(Host, User))
            end;
        {{limit, _}, request} -> bounce(Host, Stanza, User, voiceless);
        {{limit, _}, _} when Sort /= signal -> withhold(Host, Stanza, User, voiceless);
        _ -> Stanza
    end.

embed_info(Stanza, {_, Host, _} = User, IsMutual) ->
    Type = xmpp:get_type(Stanza),
    IsDirect = lists:member(Type, [chat, normal, headline, available]),
    IsWanted = Type == subscribe orelse IsDirect andalso not IsMutual,
    Rows = fun() -> account_row(Host, <<"affiliations">>, User) ++ domain_row(Host, <<"affiliations">>, User) end,
    case IsWanted andalso Rows() of
        [Affiliation, Since, Trust | _] ->
            Known = [Attr || {_, Value} = Attr <- [{affiliation, Affiliation}, {since, Since}, {trust, Trust}],
                             Value /= <<"-">>],
            xmpp:set_els(Stanza, xmpp:get_els(Stanza) ++ [el(info, [{xmlns, ?NS_RAA} | Known], [])]);
        _ ->
            Stanza
    end.

infos(Stanza) -> [Info || #xmlel{name = <<"info">>} = Info <- xmpp:get_els(Stanza), attr(xmlns, Info) == ?NS_RAA].

%% The parser leaves prefixes as they are, and a prefix could stand for our namespace.
strip_info(Stanza) ->
    Forged = fun(#xmlel{name = Name} = Element) ->
                     attr(xmlns, Element) == ?NS_RAA orelse binary:longest_common_suffix([Name, <<":info">>]) == 5;
                (_Decoded) ->
                     false
             end,
    xmpp:set_els(Stanza, [Element || Element <- xmpp:get_els(Stanza), not Forged(Element)]).
