%%% Judging what is addressed to a host's users. This runs for every stanza, so contacts and rooms come first.

inbound(drop) ->
    drop;
inbound(Stanza) ->
    {Sender, User} = {sender(Stanza), recipient(Stanza)},
    case is_exempt(Stanza, Sender, User) orelse check_inbound(Stanza, User, Sender) of
        true -> Stanza;
        drop -> {stop, drop};
        Judged -> Judged
    end.

%% What comes out of storage, or is sent again, was judged when it first came.
is_exempt(Stanza, Sender, User) ->
    Marks = maps:with([hearsay_bounce, from_offline, mgmt_is_resent], xmpp:get_meta(Stanza)),
    Sender == User orelse map_size(Marks) > 0 orelse is_own_service(Sender).

is_own_service({Name, Server, _}) -> Name == <<>> andalso ejabberd_router:is_my_route(Server).

is_own_room(Address) -> room_host(Address) /= none.

check_inbound(Stanza, User, Sender) ->
    IsJoined = has_joined(User, Sender),
    IsMutual = not IsJoined andalso is_mutual(User, Sender),
    Ask = fun() -> not (IsJoined orelse IsMutual) andalso inward_question(Stanza, User, Sender) end,
    case hold(ejabberd_sm, Stanza, Ask) of
        drop -> drop;
        Passed -> judge_inbound(Passed, User, Sender, IsJoined, IsMutual)
    end.

inward_question(Stanza, User, Sender) ->
    Contact = inbound_contact(User, Sender),
    IsUnasked = is_unanswered(Contact) andalso not is_own_room(Sender) andalso not is_followed(Stanza, User, Sender),
    case IsUnasked andalso {will_arrive(Stanza, User), sort_from(Stanza, User, Sender)} of
        {true, Sort} when Sort /= signal ->
            not is_listed(User, Sender) andalso question(Contact, Stanza, Sort);
        {false, Sort} ->
            is_to_nobody(Stanza, User) andalso question_to_nobody(Contact, Stanza, Sort);
        _ ->
            false
    end.

%% Whether a stanza would have been kept for its recipient, had there been such an account.
is_to_nobody(Stanza, {Name, Host, _}) ->
    lists:member(xmpp:get_type(Stanza), [chat, normal, headline, subscribe])
        andalso ejabberd_sm:get_user_resources(Name, Host) == [] andalso not exists(Host, Name).

%% A room invites from its bare address, which no client can write from.
passed_on_by(Room, Stanza) ->
    [Invitation || jid:tolower(xmpp:get_from(Stanza)) == Room, Invitation <- invitations_in(Stanza)].

judge_inbound(Stanza, User, Sender, IsJoined, IsMutual) ->
    xmpp:get_type(Stanza) == subscribed andalso note_answer(inbound_contact(User, Sender)),
    element(1, Stanza) == presence andalso track_received_presence(Stanza, User, Sender),
    case passed_on_by(Sender, Stanza) of
        [] when IsJoined ->
            Stanza;
        [] ->
            judge_direct(Stanza, User, Sender, IsMutual);
        [Invitation | _] ->
            %% This server's rooms have had it judged already.
            case not is_own_room(Sender) andalso will_arrive(Stanza, User) of
                true -> judge_invitation(Stanza, User, Sender, Invitation);
                false -> Stanza
            end
    end.

judge_direct(Stanza, User, Sender, IsMutual) ->
    case IsMutual of
        true ->
            sort_of(Stanza) == request andalso is_wanted(Stanza, User)
                andalso note_contact(inbound_contact(User, Sender), 1),
            Stanza;
        false ->
            IsJudged = will_arrive(Stanza, User) andalso not is_own_room(Sender),
            case IsJudged andalso not is_followed(Stanza, User, Sender) of
                true -> judge_from(Stanza, inbound_contact(User, Sender), sort_from(Stanza, User, Sender));
                false -> Stanza
            end
    end.

%% What the server is going to drop or bounce by itself, or a client to ignore, counts for nothing.
%% A spammer could otherwise improve his score by writing to nobody.
will_arrive(Stanza, {Name, Host, _} = User) ->
    Resources = ejabberd_sm:get_user_resources(Name, Host),
    HasSession = lists:member(element(3, jid:tolower(xmpp:get_to(Stanza))), Resources),
    HasAddressee = case {element(1, Stanza), xmpp:get_type(Stanza)} of
                       {iq, Type} -> HasSession andalso (Type == get orelse Type == set);
                       {message, groupchat} -> HasSession;
                       {presence, Type} when Type /= subscribe -> Resources /= [];
                       _ -> Resources /= [] orelse exists(Host, Name)
                   end,
    HasAddressee andalso is_wanted(Stanza, User).

%% Whether the user's own block list lets a stanza in.
is_wanted(Stanza, {_, Host, _}) ->
    ejabberd_hooks:run_fold(privacy_check_packet, Host, allow, [xmpp:get_to(Stanza), Stanza, in]) == allow.

%% Each notice renews the user's subscription in the memory.
is_followed(Stanza, {_, Host, _} = User, Service) ->
    HasNotice = element(1, Stanza) == message andalso lists:any(fun is_notice/1, payloads(Stanza)),
    Key = HasNotice andalso memory_key(User, Service, "service"),
    HasNotice andalso memory_has(Host, sent, Key) andalso memory_note(Host, sent, Key, 0) >= 0.

sort_from(Stanza, User, Sender) ->
    Sort = sort_of(Stanza),
    MayBeLate = xmpp:get_type(Stanza) == groupchat orelse Sort == remark,
    case MayBeLate andalso was_in(User, Sender) of
        true -> notice;
        false -> Sort
    end.

%% Only someone new or with a verdict is looked for in the whole roster, which takes long.
judge_from(Stanza, #contact{host = Host, sender = Sender, recipient = User} = Contact, Sort) ->
    Verdict = verdict(Host, Sender),
    IsFamiliar = Verdict == accept andalso requests(Contact) > 0,
    case not IsFamiliar andalso is_listed(User, Sender) of
        true -> admit(Stanza, Contact, Sort);
        false -> judge(Stanza, Contact, Sort, Verdict)
    end.

%% For a room of this server: judges an invitation as the invitee's host would a message from the inviter.
%% It returns true if it has bounced the stanza.
refuse_invitation(Stanza, Inviter, {Name, Host, _} = Invitee) ->
    IsJudged = Inviter /= Invitee andalso ejabberd_router:is_my_host(Host) andalso gen_mod:is_loaded(Host, ?MODULE)
        andalso exists(Host, Name),
    IsJudged andalso judge_from(Stanza, inbound_contact(Invitee, Inviter), request) == drop.

judge_invitation(Stanza, User, Room, Invitation) ->
    Inviter = address(attr(from, Invitation)),
    IsNamed = Inviter /= none andalso Inviter /= Room,
    IsExpected = IsNamed andalso is_acquainted(User, Inviter),
    Refused = IsNamed andalso judge_claimed_inviter(Stanza, User, Inviter, IsExpected) == drop,
    case {Refused, has_joined(User, Room)} of
        {true, _} -> drop;
        {_, true} -> Stanza;
        _ -> judge_inviting_room(Stanza, User, Room, Invitation, IsExpected)
    end.

is_acquainted(User, Other) ->
    Contact = inbound_contact(User, Other),
    requests(Contact) > 0 orelse element(2, answers(Contact)) > 0 orelse is_listed(User, Other).

%% Any other room can name whom it likes. The name may stop an invitation, but nothing is held against it.
judge_claimed_inviter(Stanza, User, Inviter, IsExpected) ->
    Contact = inbound_contact(User, Inviter),
    Claimed = Contact#contact{key = memory_key(User, Inviter, "claimed"), dated = [],
                              claimed = true, counted = false, screened = not IsExpected},
    judge_from(Stanza, Claimed, request).

%% The room answers for an invitation under any name. A screen only takes the text away,
%% since the room may be hiding a contact behind a nick.
judge_inviting_room(Stanza, {_, Host, _} = User, Room, Invitation, IsExpected) ->
    #contact{key = Key, dated = Dated} = Contact = inbound_contact(User, Room),
    %% Invitations are counted apart, or one would get the room's other messages past the screen.
    Inviting = Contact#contact{key = memory_key(User, Room, "invitations"), dated = [Key | Dated],
                               counted = not IsExpected, screened = false},
    Result = judge_from(Stanza, Inviting, request),
    IsScreened = Result /= drop andalso not IsExpected andalso screen(User, Room) /= none
        andalso not is_listed(User, Room),
    case IsScreened andalso enforce(Host, "withhold text from", Room) of
        true -> remove_reason(Stanza, Invitation);
        false -> Result
    end.

%% Leaves an invitation with what it takes to follow it.
remove_reason(Stanza, #xmlel{name = Name} = Invitation) ->
    Passwords = lists:sublist(children(password, hd(occupant_wrappers(Stanza))), 1),
    Bare = el(Name, [{from, attr(from, Invitation)}], []),
    with_children(Stanza, [el(x, [{xmlns, ?NS_OCCUPANT}], [Bare | Passwords])]).
