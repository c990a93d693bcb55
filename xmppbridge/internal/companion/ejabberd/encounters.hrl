%%% Saying what this server has seen between a user and an address that they report.

%% Returns a list with the address as the server would route it, which is empty if the text is none.
prepared(Text) ->
    try [jid:tolower(jid:decode(Text))]
    catch _:_ -> []
    end.

answer_encounter(Host, Request) ->
    case prepared(attr(jid, Request)) of
        [Address] -> {ok, el(encounter, [{xmlns, ?NS} | encounter({attr(user, Request), Host, <<>>}, Address)], [])};
        [] -> {error, xmpp:err_jid_malformed()}
    end.

%% Returns the attributes `met', `shared' and `contact', and for an address with a resource `person'.
%% All are left out where nobody is known to be behind such an address.
encounter(User, {_, _, <<>>} = Subject) ->
    between(User, Subject);
encounter({_, Host, _} = User, {_, Server, Resource} = Address) ->
    Bare = jid:remove_resource(Address),
    IsOwnRoom = lists:member(Server, lists:flatmap(fun room_services/1, ejabberd_option:hosts())),
    case IsOwnRoom andalso occupant(Host, Bare, Resource, User) of
        false -> encounter_abroad(User, Bare);
        none -> [];
        Person -> [{person, Person} | between(User, Person)]
    end.

encounter_abroad(User, Bare) ->
    case has_joined(User, Bare) orelse was_in(User, Bare) orelse between(User, Bare) of
        [_ | _] = Encounter -> [{person, Bare} | Encounter];
        _RoomOrStranger -> []
    end.

between({_, Host, _} = User, Subject) ->
    Times = [{met, last_wrote(Host, User, Subject)}, {shared, last_shared(Host, User, Subject)}],
    [Known || {_, Time} = Known <- Times, Time > 0] ++ [{contact, true} || is_contact(User, Subject)].

%% Anyone can add a roster item, so it takes a subscription. For a domain, any of its accounts will do.
is_contact({Name, Host, _}, {<<>>, Domain, _}) ->
    Subscribed = [Item || Item <- roster(Host, Name),
                          lists:member(attr(subscription, Item), [<<"to">>, <<"from">>, <<"both">>])],
    lists:keymember(Domain, 2, [Contact || Item <- Subscribed, Contact <- prepared(attr(jid, Item))]);
is_contact(User, Account) ->
    is_mutual(User, Account).
