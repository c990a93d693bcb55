%%% Judging what a room sends outside at someone's word. A room's trust in them counts for nothing there.

%% Judges a stanza as a first contact from its sender to an invitee, and says whether it has bounced it.
refuse_invitee(Host, Stanza, {_, Server, _} = Invitee) ->
    case is_judging_host(Server) of
        true -> refuse_invitation(Stanza, sender(Stanza), Invitee);
        false -> refuse_invitee_abroad(Host, Stanza, sender(Stanza), Invitee)
    end.

is_judging_host(Server) -> ejabberd_router:is_my_host(Server) andalso gen_mod:is_loaded(Server, ?MODULE).

%% A local inviter's own host keeps the count.
refuse_invitee_abroad(RoomHost, Stanza, {_, Server, _} = Inviter, Invitee) ->
    IsLocal = is_judging_host(Server),
    Host = case IsLocal of
               true -> Server;
               false -> RoomHost
           end,
    Contact = (outbound_contact(Inviter, Invitee))#contact{host = Host},
    Verdict = verdict(Host, Inviter),
    Verdict /= accept andalso not (IsLocal andalso is_mutual(Inviter, Invitee))
        andalso judge(Stanza, Contact, request, Verdict) == drop.

%% Returns the question about a message with invitations, which is that of the first one to a stranger, or false.
question_through_room(Host, Message) ->
    Inviter = sender(Message),
    Invitees = [Invitee || Payload <- payloads(Message), Tag <- tags(Payload), is_invitation(Tag),
                           {Name, _, _} = Invitee <- [address(attr(to, Tag))], Name /= <<>>, Invitee /= Inviter],
    lists:foldl(fun(Invitee, false) -> question_to(Host, Message, Inviter, Invitee);
                   (_Invitee, Question) -> Question
                end, false, Invitees).

%% Only the host of one of the two can know that they are no strangers.
question_to(Host, Message, {_, Home, _} = Inviter, {Name, Server, _} = Invitee) ->
    case {is_judging_host(Server) andalso {exists, exists(Server, Name)}, is_judging_host(Home)} of
        {{exists, true}, _} ->
            not is_listed(Invitee, Inviter) andalso question(inbound_contact(Invitee, Inviter), Message, request);
        {{exists, false}, _} ->
            question_to_nobody(inbound_contact(Invitee, Inviter), Message, request);
        {false, true} ->
            not is_vouched(Home, Inviter) andalso not is_mutual(Inviter, Invitee)
                andalso question(outbound_contact(Inviter, Invitee), Message, request);
        {false, false} ->
            verdict(Host, Inviter) /= block andalso #question{host = Host, from = Inviter, to = Invitee}
    end.

%% The hook cannot stop an invitation, so it marks it to be dropped as it leaves the room.
room_invitation(Invitation, _RoomJID, _Config, _From, _To, _Reason, Sent) ->
    case refuse_invitee(room_host(recipient(Sent)), Sent, recipient(Invitation)) of
        true -> xmpp:put_meta(Invitation, hearsay_refused, true);
        false -> Invitation
    end.

%% XEP-0045 has a room invite its new members. So to affiliate someone from outside is to invite them.
refuse_grants(Host, IQ, State) ->
    Room = recipient(IQ),
    MayGrant = xmpp:get_type(IQ) == set andalso is_admin_of(xmpp:get_from(IQ), State),
    Outsiders = [Person || MayGrant, Person <- grantees(IQ), seats(Host, {Room, Person, '_'}) == [],
                           not is_trusted(jid:make(Person), State)],
    lists:any(fun(Person) -> refuse_invitee(Host, IQ, Person) end, Outsiders).

grantees(IQ) ->
    Named = [address(attr(jid, Item))
             || Query <- payloads(IQ), Item <- children(item, Query),
                lists:member(attr(affiliation, Item), [<<"member">>, <<"admin">>, <<"owner">>])],
    [Person || Person <- Named, Person /= none].
