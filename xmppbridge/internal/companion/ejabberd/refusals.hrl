%%% Telling senders why they are refused and where to turn, and knowing who takes complaints.

%% For each cause: the step for the log, the error's type, and its text.
cause(blocked) ->
    {"bounce a stanza from the blocked", cancel, "Your address is blocked for its reputation."};
cause('blocked-domain') ->
    {"bounce a stanza from the blocked", cancel, "Your server is blocked for its reputation."};
cause(limited) ->
    {"bounce a first contact from the limited", wait,
     "You have contacted too many people for the first time. Try again in an hour."};
cause('limited-domain') ->
    {"bounce a first contact from the limited", wait,
     "Your server is limited for its reputation, and its accounts have used up their first contacts. "
     "Try again in an hour."};
cause(unanswered) ->
    {"bounce a repeat from the limited", wait,
     "This person has not answered you yet. While you are limited, you must wait until they answer or add you."};
cause(voiceless) ->
    {"hold back the text of the limited", cancel,
     "While you are limited, you can write only to single people, and in rooms that have made you a member."};
cause(unvouched) ->
    {"refuse a service's reach to", cancel,
     "You can subscribe only your contacts, and multicast only to people who know you. Write to others one by one."};
cause(complaints) ->
    {"bounce a complaint from", wait,
     "This contact takes only a few messages an hour from refused senders. Try again in an hour."};
cause(unreleased) ->
    {"screen out", cancel, "This person takes first contacts only from senders who release their contact score."};
cause('low-score') ->
    {"screen out", cancel, "Your contact score is lower than this person asks for."}.

is_block(Cause) -> Cause == blocked orelse Cause == 'blocked-domain'.

%% Says whether a blocked sender is so for their own reputation or their domain's.
block_cause(Host, {_, Server, _}) ->
    case verdict(Host, {<<>>, Server, <<>>}) of
        block -> 'blocked-domain';
        _ -> blocked
    end.

text_of(Host, Cause) ->
    IsVerdict = not lists:member(Cause, [unvouched, complaints, unreleased, 'low-score']),
    iolist_to_binary([element(3, cause(Cause)), [[" ", where_to_turn(Host)] || IsVerdict]]).

where_to_turn(Host) ->
    ["To see why or to appeal, send \"help\" to ", option(Host, hearsay_jid),
     [[" or write to ", text(Contact)] || Contact <- lists:sublist(abuse_contacts(Host), 1)]].

%% Returns the accounts among a host's XEP-0157 abuse addresses, or else its admins.
abuse_contacts(Host) ->
    Published = [URI || gen_mod:is_loaded(Host, mod_disco),
                        {_Modules, <<"abuse-addresses">>, URIs} <- mod_disco_opt:server_info(Host), URI <- URIs],
    Addresses = [address_in(Path) || <<"xmpp:", Path/binary>> <- Published, binary:match(Path, <<"?join">>) == nomatch],
    case [Account || {Name, _, _} = Account <- Addresses, Name /= <<>>] of
        [] -> admins(Host);
        Accounts -> Accounts
    end.

address_in(Path) ->
    case catch uri_string:percent_decode(hd(binary:split(Path, <<"?">>))) of
        Text when is_binary(Text) -> address(Text);
        _Malformed -> none
    end.

%% Only those that an ACL names one by one can be listed. Debian's has an empty name as a placeholder.
admins(Host) ->
    Named = [named_account(Host, User) || Scope <- [global, Host], {_, Rules} <- ejabberd_option:acl(Scope),
                                          {user, Users} <- Rules, User <- lists:flatten([Users])],
    lists:usort([Account || {Name, _, _} = Account <- Named, Name /= <<>>,
                            acl:match_rule(Host, option(Host, access_admin), jid:make(Account)) == allow]).

named_account(_Host, {Name, Server}) -> {Name, Server, <<>>};
named_account(Host, Name) -> {Name, Host, <<>>}.

%% Bounces a stanza, and says whether that is the end of it.
refuse(Host, Stanza, Step, Error) -> refuse(Host, Stanza, sender(Stanza), Step, Error).

refuse(Host, Stanza, Sender, Step, Error) ->
    Refused = enforce(Host, Step, Sender),
    %% The bounce comes in the recipient's name, and must not be judged as theirs.
    Refused andalso xmpp:get_type(Stanza) /= headline andalso not would_expel(Host, Stanza)
        andalso ejabberd_router:route_error(xmpp:put_meta(Stanza, hearsay_bounce, true), Error),
    Refused.

%% A room expels an occupant who sends it an error.
would_expel(Host, Stanza) ->
    {_, Server, _} = User = recipient(Stanza),
    Server == Host andalso has_joined(User, jid:tolower(xmpp:get_from(Stanza))).

%% Like all that judges, this returns drop or the stanza that goes on.
bounce(Host, Stanza, Sender, Cause) -> bounce(Host, Stanza, Sender, Cause, recipient(Stanza)).

bounce(Host, Stanza, Sender, Cause, Recipient) ->
    note_stop(Host, {Cause, Sender, Recipient}),
    {Step, Type, _} = cause(Cause),
    case refuse(Host, Stanza, Sender, Step, stanza_error(Type, 'policy-violation', text_of(Host, Cause))) of
        true -> drop;
        false -> Stanza
    end.

%% Deals with what is no request. Nobody waits for it, so only an IQ is bounced. Presence goes on without
%% its text, since subscriptions and who is online must stay in step, but the blocked cannot appear.
withhold(Host, IQ, Sender, Cause) when element(1, IQ) == iq ->
    bounce(Host, IQ, Sender, Cause);
withhold(Host, Stanza, Sender, Cause) ->
    Type = xmpp:get_type(Stanza),
    IsDropped = element(1, Stanza) == message orelse Type == error orelse Type == available andalso is_block(Cause),
    case enforce(Host, "withhold text from", Sender) of
        false -> Stanza;
        true when IsDropped -> drop;
        true -> remove_text(Stanza)
    end.
