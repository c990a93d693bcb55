%%% Telling the node which accounts there are, and carrying out its kicks and bans.

%% The most contacts of one account that a census lists.
-define(MOST_CONTACTS, 1000).

is_anonymous(Host) -> ejabberd_option:auth_method(Host) == [anonymous].

%% A host can have guests beside its accounts.
is_guest(Host, User) ->
    is_anonymous(Host) orelse
        lists:any(fun({_, Info}) -> is_guest_session(Info) end, ejabberd_sm:get_user_info(User, Host)).

%% ejabberd 23.01 writes the first name and looks for the second.
%% So it runs no hooks for guests, and denies that they exist.
is_guest_session(Info) -> lists:member(proplists:get_value(auth_module, Info), [anonymous, ejabberd_auth_anonymous]).

exists(Host, User) -> ejabberd_sm:get_user_resources(User, Host) /= [] orelse ejabberd_auth:user_exists(User, Host).

%% ejabberd does not record how an account came about, so for those older than this module it is a setting.
account(Host, User, Children) ->
    {SignedUp, Created} = case mnesia:dirty_read(hearsay_account, {Host, User}) of
                              [{_, _, How, When}] -> {How, When};
                              [] -> {option(Host, existing_accounts) /= member, false}
                          end,
    Affiliation = case {is_guest(Host, User), acl:match_rule(Host, option(Host, access_admin), jid:make(User, Host))} of
                      {true, _} -> anonymous;
                      {_, allow} -> admin;
                      _ when SignedUp -> registered;
                      _ -> member
                  end,
    el(account, [{user, User}, {affiliation, Affiliation}, {created, Created}], Children).

registered(User, Host) ->
    is_guest(Host, User) orelse
        begin
            mnesia:dirty_write({hearsay_account, {Host, User}, not is_admin_at_work(), erlang:system_time(second)}),
            tell_durably(Host, [account(Host, User, [])])
        end,
    ok.

%% The hook does not say who made an account, but it runs in their process. The command
%% `register' is an admin's word only outside HTTP: the API serves sign-up pages too.
is_admin_at_work() ->
    {current_stacktrace, Stack} = process_info(self(), current_stacktrace),
    Called = fun(Module) -> lists:keymember(Module, 1, Stack) end,
    {Listener, _, _} = proc_lib:translate_initial_call(self()),
    OverHTTP = lists:member(Listener, [ejabberd_http, ejabberd_xmlrpc]),
    Called(mod_configure) orelse Called(ejabberd_web_admin) orelse Called(ejabberd_admin) andalso not OverHTTP.

removed(User, Host) ->
    mnesia:dirty_delete(hearsay_account, {Host, User}),
    is_anonymous(Host) orelse tell_durably(Host, [deleted(User)]),
    ok.

session_closed(_SID, JID, Info) ->
    {User, Host, _} = jid:tolower(JID),
    is_guest_session(Info) andalso tell(Host, deleted(User)),
    ok.

deleted(User) -> el(account, [{user, User}, {deleted, true}], []).

list(<<"accounts">>, Host) ->
    [User || {User, _} <- ejabberd_auth:get_users(Host)];
list(<<"rooms">>, _Host) ->
    [jid:encode({Room, Service, <<>>}) || Host <- ejabberd_option:hosts(), Service <- room_services(Host),
                                          {Room, _, _} <- mod_muc:get_online_rooms(Service)].

describe(<<"accounts">>, Host, User) ->
    Contacts = [attr(jid, Item) || Item <- roster(Host, User), attr(subscription, Item) == <<"both">>],
    [account(Host, User, [words(lists:sublist(Contacts, ?MOST_CONTACTS))]) || exists(Host, User)];
describe(<<"rooms">>, Host, Address) ->
    [el(room, [{jid, Address}, {user, User}, {affiliation, Affiliation}], [])
     || {{User, Server, _}, Affiliation} <- maps:to_list(affiliations(address(Address))),
        Server == Host, Affiliation /= member].

%% Returns a room's affiliations by address.
affiliations({Name, Service, _}) ->
    try mod_muc_admin:get_room_affiliations(Name, Service) of
        Listed -> maps:from_list([{{User, Server, <<>>}, Affiliation} || {User, Server, Affiliation, _} <- Listed])
    catch _:_ -> #{} % The room has closed meanwhile.
    end.

roster(Host, User) ->
    [xmpp:encode(Item) || Item <- ejabberd_hooks:run_fold(roster_get, Host, [], [{User, Host}])].

kick(Host, User, Text) ->
    [ejabberd_c2s:send(Session, xmpp:serr_policy_violation(Text, <<"en">>))
     || Resource <- ejabberd_sm:get_user_resources(User, Host),
        Session <- [ejabberd_sm:get_session_pid(User, Host, Resource)], is_pid(Session),
        enforce(Host, "kick", {User, Host, <<>>})],
    ok.

session_opened(#{jid := JID} = State) ->
    {User, Host, _} = jid:tolower(JID),
    %% Guests, and accounts in LDAP and the like, are first seen here.
    mnesia:dirty_read(hearsay_account, {Host, User}) /= [] orelse tell(Host, account(Host, User, [])),
    Ends = binary_to_integer(hd(account_row(Host, <<"bans">>, {User, Host, <<>>}) ++ [<<"0">>])),
    IsBanned = Ends > erlang:system_time(second),
    IsBanned andalso note_stop(Host, {banned, {User, Host, <<>>}, false}),
    case IsBanned andalso enforce(Host, "refuse a login of", {User, Host, <<>>}) of
        true ->
            {stop, ejabberd_c2s:send(State, xmpp:serr_policy_violation(ban_text(Ends), <<"en">>))};
        false ->
            State
    end.

%% A suspension is a ban until the year 9999.
ban_text(Ends) when Ends >= 253370764800 ->
    <<"This account is suspended.">>;
ban_text(Ends) ->
    iolist_to_binary(["This account is banned until ", calendar:system_time_to_rfc3339(Ends, [{offset, "Z"}]), "."]).
