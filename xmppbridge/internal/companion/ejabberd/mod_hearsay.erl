%%% mod_hearsay joins ejabberd to a Hearsay node, which runs as a component. It
%%% passes on reports, accounts and first contacts, and enforces the node's
%%% verdicts from a local copy.
%%%
%%% It includes none of ejabberd's headers, whose paths and records differ
%%% between packages and versions, so `erlc mod_hearsay.erl' builds it anywhere.
%%%
%%% The options are in Hearsay's docs/companion.md, and the protocol in docs/companion-protocol.md.

-module(mod_hearsay).

%% gen_mod
-export([start/2, stop/1, reload/3, depends/2, mod_options/1, mod_opt_type/1, mod_doc/0]).
%% gen_server
-export([init/1, handle_call/3, handle_cast/2, handle_info/2, terminate/2, code_change/3]).
%% Hooks and IQ handlers
-export([command/1, relay/1, decode_iq_subel/1, host_features/5, account_features/5,
         registered/2, removed/2, session_opened/1, session_closed/3,
         pass_on_reports/1, inbound/1, outbound/1, end_stays/2, save_memory/1,
         room_traffic/1, room_presence/3, room_message/3, room_iq/2, room_invitation/7, verdicts_changed/0,
         occupant_left/4, subscribed/6, unsubscribed/6, room_wanted/4, room_started/3, room_removed/3]).
%% For other modules and the admin's shell
-export([verdict/2, last_wrote/3, has_joined/2, refuse_invitation/3, occupant/4, last_shared/3]).

-define(VERSION, <<"3">>).
-define(NS, <<"urn:hearsay:companion:1">>).
-define(NS_RAA, <<"urn:xmpp:raa:0">>).
-define(NS_CLIENT, <<"jabber:client">>).
-define(NS_REPORTING, [<<"urn:xmpp:reporting:1">>, <<"urn:xmpp:reporting:0">>]).
%% The queries that the node answers. User Rating's draft spells its namespace in three ways.
-define(NS_RELAYED, [?NS_RAA, <<"urn:xmpp:reputation:0">>, <<"rating">>,
                     <<"urn:xmpp:abuse:1">>, <<"urnm:xmpp:abuse:1">>, <<"urn:xmpp:abuse">>]).

-record(xmlel, {name :: binary(), attrs = [] :: [{binary(), binary()}], children = [] :: list()}).

%%% The module's life

start(Host, Opts) ->
    lists:foreach(
      fun({Table, Type, Attributes}) ->
              ejabberd_mnesia:create(?MODULE, Table, [{disc_copies, [node()]}, {type, Type}, {attributes, Attributes}])
      end,
      [{hearsay_row, set, [key, mark, words]},
       {hearsay_event, ordered_set, [key, durable, event]},
       {hearsay_account, set, [key, signed_up, created]},
       {hearsay_memory, set, [key, entries]}]),
    gen_mod:start_child(?MODULE, Host, Opts).

stop(Host) ->
    gen_mod:stop_child(?MODULE, Host).

reload(Host, _NewOpts, _OldOpts) ->
    gen_server:cast(process(Host), started).

depends(_Host, _Opts) ->
    [{mod_roster, soft}, {mod_blocking, soft}].

mod_options(_Host) ->
    [hearsay_jid, {warn_only, false}, {limit_per_hour, 5}, {memory_size, 100000},
     {access_admin, configure}, {existing_accounts, registered}].

mod_opt_type(hearsay_jid) -> econf:domain();
mod_opt_type(warn_only) -> econf:bool();
mod_opt_type(limit_per_hour) -> econf:non_neg_int();
mod_opt_type(memory_size) -> econf:int(2, 100000000);
mod_opt_type(access_admin) -> econf:acl();
mod_opt_type(existing_accounts) -> econf:enum([auto, registered, member]).

mod_doc() ->
    #{desc => <<"Joins ejabberd to a Hearsay node. See Hearsay's docs/companion.md.">>}.

option(Host, Name) ->
    gen_mod:get_module_opt(Host, ?MODULE, Name).

process(Host) ->
    gen_mod:get_module_proc(Host, ?MODULE).

%% Ours come before anything is archived or copied.
hooks() ->
    [{disco_local_features, host_features, 90}, {disco_sm_features, account_features, 90},
     {register_user, registered, 50}, {remove_user, removed, 50},
     {c2s_session_opened, session_opened, 10}, {sm_remove_connection_hook, session_closed, 50},
     {c2s_terminated, end_stays, 90}, % After mod_stream_mgmt, which stops there for a session that was resumed.
     {user_send_packet, pass_on_reports, 10}, {user_send_packet, outbound, 10}, {sm_receive_packet, inbound, 10}].

iq_handlers() ->
    [{ejabberd_local, ?NS, command} | [{At, NS, relay} || At <- [ejabberd_local, ejabberd_sm], NS <- ?NS_RELAYED]].

attach(Host) ->
    open_checks(Host),
    [ejabberd_hooks:add(Hook, Host, ?MODULE, Function, Order) || {Hook, Function, Order} <- hooks()],
    [gen_iq_handler:add_iq_handler(At, Host, NS, ?MODULE, Function) || {At, NS, Function} <- iq_handlers()],
    attach_rooms(Host).

detach(Host) ->
    close_checks(Host),
    [ejabberd_hooks:delete(Hook, Host, ?MODULE, Function, Order) || {Hook, Function, Order} <- hooks()],
    save_memory(Host),
    [gen_iq_handler:remove_iq_handler(At, Host, NS) || {At, NS, _} <- iq_handlers()],
    detach_rooms(Host).

host_features(Acc, _From, _To, <<>>, _Lang) ->
    Embedded = [<<?NS_RAA/binary, "#embed-", Kind/binary>> || Kind <- [<<"message">>, <<"presence-sub">>, <<"presence-directed">>]],
    Reasons = [<<"urn:xmpp:reporting:reason:spam:0">>, <<"urn:xmpp:reporting:reason:abuse:0">>],
    add_features(Acc, [?NS_RAA, <<"urn:xmpp:reputation:0">>, <<"urn:xmpp:abuse:1">>] ++ Embedded ++ ?NS_REPORTING ++ Reasons);
host_features(Acc, _From, _To, _Node, _Lang) ->
    Acc.

account_features(Acc, _From, _To, <<>>, _Lang) -> add_features(Acc, [?NS_RAA]);
account_features(Acc, _From, _To, _Node, _Lang) -> Acc.

add_features({result, Features}, Ours) -> {result, lists:usort(Features ++ Ours)};
add_features(Other, _Ours) -> Other.

%%% Commands from the node

decode_iq_subel(Element) -> Element.

command(IQ) ->
    {_, Host, _} = jid:tolower(xmpp:get_to(IQ)),
    [#xmlel{name = Name} = Request] = xmpp:get_els(IQ),
    case jid:tolower(xmpp:get_from(IQ)) == {<<>>, option(Host, hearsay_jid), <<>>} andalso obey(Name, Host, Request) of
        false -> xmpp:make_error(IQ, xmpp:err_forbidden());
        ok -> xmpp:make_iq_result(IQ);
        {ok, Payload} -> xmpp:make_iq_result(IQ, Payload);
        {error, Error} -> xmpp:make_error(IQ, Error)
    end.

obey(<<"hello">>, Host, Request) ->
    gen_server:cast(process(Host), {greeted, attr(link, Request)}),
    Attrs = [{xmlns, ?NS}, {version, ?VERSION}, {server, <<"ejabberd ", (ejabberd_option:version())/binary>>}, {anonymous, is_anonymous(Host)}],
    {ok, el(hello, Attrs, [el(table, [{name, Name}, {digest, digest(Host, Name)}], []) || Name <- table_names()])};
obey(<<"replace">>, Host, Request) -> replace(Host, Request);
obey(<<"change">>, Host, Request) -> change(Host, Request);
obey(<<"list">>, Host, Request) -> {ok, el(list, [{xmlns, ?NS}], [words(list(attr('of', Request), Host))])};
obey(<<"describe">>, Host, Request) ->
    Names = binary:split(fxml:get_tag_cdata(Request), <<" ">>, [global, trim_all]),
    {ok, el(describe, [{xmlns, ?NS}], lists:append([describe(attr('of', Request), Host, Name) || Name <- Names]))};
obey(<<"encounter">>, Host, Request) -> answer_encounter(Host, Request);
obey(<<"kick">>, Host, Request) -> kick(Host, attr(user, Request), fxml:get_tag_cdata(Request));
obey(_Name, _Host, _Request) -> {error, xmpp:err_feature_not_implemented()}.

%% Lets the node answer a query that is addressed to a host or to one of its accounts.
relay(IQ) ->
    {_, Host, _} = jid:tolower(xmpp:get_to(IQ)),
    ask(Host, el(relay, [{xmlns, ?NS}], [xmpp:encode(IQ)]),
        fun({ok, #xmlel{children = [#xmlel{name = <<"iq">>} = Answer]}}) ->
                Reply = xmpp:decode(Answer, ?NS_CLIENT, [ignore_els]),
                ejabberd_router:route(xmpp:set_from_to(xmpp:set_id(Reply, xmpp:get_id(IQ)), xmpp:get_to(IQ), xmpp:get_from(IQ)));
           (_) ->
                ejabberd_router:route_error(IQ, stanza_error(wait, 'service-unavailable', <<"The reputation service is not running.">>))
        end),
    ignore.

%%% Refusing

%% Logs a step against an address, and says whether to take it.
enforce(Host, Step, Address) ->
    WarnOnly = option(Host, warn_only),
    case WarnOnly of
        true -> logger:info("Warn only: would ~ts ~ts", [Step, jid:encode(Address)]);
        false -> logger:debug("Will ~ts ~ts", [Step, jid:encode(Address)])
    end,
    not WarnOnly.

stanza_error(Type, Condition, Text) ->
    NS = {xmlns, <<"urn:ietf:params:xml:ns:xmpp-stanzas">>},
    xmpp:decode(el(error, [{xmlns, ?NS_CLIENT}, {type, Type}], [el(Condition, [NS], []), el(text, [NS], [{xmlcdata, Text}])])).

%%% XML. An address is a {User, Server, <<>>}.

sender(Stanza) -> jid:remove_resource(jid:tolower(xmpp:get_from(Stanza))).

recipient(Stanza) -> jid:remove_resource(jid:tolower(xmpp:get_to(Stanza))).

%% Attributes that are false or empty are left out.
el(Name, Attrs, Children) ->
    #xmlel{name = text(Name), children = Children,
           attrs = [{text(Key), text(Value)} || {Key, Value} <- Attrs, Value /= false, Value /= <<>>]}.

text(Value) when is_atom(Value) -> atom_to_binary(Value, utf8);
text(Value) when is_integer(Value) -> integer_to_binary(Value);
text({_, _, _} = Address) -> jid:encode(Address);
text(Value) -> Value.

words(Words) -> {xmlcdata, iolist_to_binary(lists:join(" ", Words))}.

attr(Name, Element) -> fxml:get_tag_attr_s(text(Name), Element).

children(Name, #xmlel{children = Children}) -> [Child || #xmlel{} = Child <- Children, Child#xmlel.name == text(Name)].

%% The children with a name and a namespace of their own.
children(Name, NS, Element) -> [Child || Child <- children(Name, Element), attr(xmlns, Child) == NS].

tags(#xmlel{children = Children}) -> [Child || #xmlel{} = Child <- Children].

%% Reads an address that a peer wrote, or gives none.
address(Text) ->
    try jid:remove_resource(jid:tolower(jid:decode(Text)))
    catch _:{bad_jid, _} -> none
    end.

%% A stanza's payloads, of which ejabberd may have decoded some.
payloads(Stanza) -> [xmpp:encode(Payload) || Payload <- xmpp:get_els(Stanza)].

%% Shortens UTF-8 without splitting a character.
cut(Text, Bytes) when byte_size(Text) =< Bytes -> Text;
cut(Text, Bytes) ->
    case unicode:characters_to_binary(binary:part(Text, 0, Bytes)) of
        {_Incomplete, Whole, _Rest} -> Whole;
        Whole -> Whole
    end.

-include("spelling.hrl").
-include("copy.hrl").
-include("link.hrl").
-include("accounts.hrl").
-include("encounters.hrl").
-include("archive.hrl").
-include("reports.hrl").
-include("refusals.hrl").
-include("stops.hrl").
-include("memory.hrl").
-include("sorts.hrl").
-include("texts.hrl").
-include("checks.hrl").
-include("joins.hrl").
-include("contacts.hrl").
-include("strangers.hrl").
-include("services.hrl").
-include("inbound.hrl").
-include("outbound.hrl").
-include("visits.hrl").
-include("seats.hrl").
-include("voices.hrl").
-include("ways.hrl").
-include("invitations.hrl").
-include("newcomers.hrl").
-include("bans.hrl").
-include("rooms.hrl").
