%%% Keeping those who have a verdict from having a service pass their text on: a pubsub service, PEP, or a room by
%%% MUC/Sub. What such a service sends no longer names its author, so the request is judged instead.
%%% A subscription outlasts a later verdict on its maker, so not just anyone may make one for a stranger.

-define(NS_PUBSUB, <<"http://jabber.org/protocol/pubsub">>).
-define(NS_MUCSUB, <<"urn:xmpp:mucsub:0">>).
%% The pubsub requests that give a service nothing to show. Servers go by the name, whatever its namespace.
-define(TEXTLESS, [<<"subscribe">>, <<"unsubscribe">>, <<"options">>, <<"retract">>, <<"purge">>, <<"delete">>]).

pubsub_actions(IQ) ->
    [Action || Payload <- payloads(IQ),
               lists:member(attr(xmlns, Payload), [?NS_PUBSUB, <<?NS_PUBSUB/binary, "#owner">>]),
               Action <- tags(Payload)].

mucsub_joins(IQ) -> children(subscribe, ?NS_MUCSUB, #xmlel{name = <<"iq">>, children = payloads(IQ)}).

%% Returns the elements of a request that each subscribe someone.
subscriptions_in(IQ) ->
    Actions = pubsub_actions(IQ),
    mucsub_joins(IQ) ++ [Action || #xmlel{name = <<"subscribe">>} = Action <- Actions]
        ++ [Change || #xmlel{name = <<"subscriptions">>} = Action <- Actions, Change <- tags(Action),
                      attr(subscription, Change) /= <<"none">>].

is_for(Subscription, Person) -> attr(jid, Subscription) == <<>> orelse address(attr(jid, Subscription)) == Person.

subscribes_others(IQ) -> [Other || Other <- subscriptions_in(IQ), not is_for(Other, sender(IQ))] /= [].

%% Whether a request gives a service text for others, or others to send text to. One's own PEP
%% goes to one's contacts, and has the keys without which they could not write.
spreads(IQ) ->
    Texts = [Name || sender(IQ) /= recipient(IQ), #xmlel{name = Name} <- pubsub_actions(IQ),
                     not lists:member(Name, ?TEXTLESS)],
    Texts /= [] orelse subscribes_others(IQ).

%% Whether a request asks a service to send notices to its sender.
starts_following(IQ) ->
    lists:any(fun(Subscription) -> is_for(Subscription, sender(IQ)) end, subscriptions_in(IQ))
        orelse lists:any(fun(Payload) -> lists:member(attr(xmlns, Payload), ?NS_ARCHIVES) end, payloads(IQ)).

%% Returns a stanza as it may go on to one of this server's services, or drop.
guard_service(Stanza) ->
    {Name, Server, Resource} = jid:tolower(xmpp:get_to(Stanza)),
    IsRequest = element(1, Stanza) == iq andalso xmpp:get_type(Stanza) == set
        andalso (Name == <<>> orelse Resource == <<>>),
    case IsRequest andalso guarding_host(Server) of
        Host when is_binary(Host) ->
            Sender = sender(Stanza),
            IsRefused = verdict(Host, Sender) /= accept andalso spreads(Stanza)
                andalso not is_from_contact(Host, Sender, recipient(Stanza)),
            case IsRefused of
                true -> judge_to_many(Host, Stanza, Sender, request);
                false -> guard_strangers(Host, Stanza)
            end;
        false ->
            Stanza
    end.

guard_strangers(Host, IQ) when element(1, IQ) == iq ->
    Sender = sender(IQ),
    People = [address(attr(jid, Subscription)) || xmpp:get_type(IQ) == set, Subscription <- subscriptions_in(IQ)],
    IsStranger = fun(Person) -> Person /= none andalso Person /= Sender andalso not has_added(Person, Sender) end,
    case lists:any(IsStranger, People) andalso not (is_own_service(Sender) orelse is_vouched(Host, Sender)) of
        true -> bounce(Host, IQ, Sender, unvouched);
        false -> IQ
    end;
guard_strangers(_Host, Other) ->
    Other.

is_vouched(Host, Account) -> account_row(Host, <<"vouched">>, Account) /= [].

%% Whether a person has added a sender. Of someone on another server, only a subscription shows that.
has_added({_, Server, _} = Person, {_, Home, _} = Sender) ->
    case ejabberd_router:is_my_host(Server) of
        true -> is_listed(Person, Sender);
        false -> ejabberd_router:is_my_host(Home) andalso is_mutual(Sender, Person)
    end.

is_from_contact(Host, Sender, {Name, Server, _} = Service) ->
    Name /= <<>> andalso Server == Host andalso Service /= Sender andalso is_listed(Service, Sender).

%% Returns the host that has a service and runs this module, or false.
guarding_host(Service) ->
    try ejabberd_router:host_of_route(Service) of
        Host -> gen_mod:is_loaded(Host, ?MODULE) andalso Service /= option(Host, hearsay_jid) andalso Host
    catch error:_ -> false % It is another server's.
    end.
