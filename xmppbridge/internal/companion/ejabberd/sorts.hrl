%%% Sorting stanzas by what they put before a person:
%%%
%%%   request  asks for attention: a message with content, a subscription request, a call
%%%   remark   has text on the side: a status, an error
%%%   notice   comes from a service: a pubsub event, a result from an archive
%%%   signal   has no text: a chat state, a receipt, a query
%%%
%%% Whatever is not known to be less is a request, so that no new kind of payload gets around a verdict.

-define(NS_JOIN, <<"http://jabber.org/protocol/muc">>).
-define(NS_OCCUPANT, <<"http://jabber.org/protocol/muc#user">>).
%% Their elements have no content.
-define(NS_EMPTY,
        [<<"http://jabber.org/protocol/chatstates">>, <<"urn:xmpp:receipts">>, <<"urn:xmpp:chat-markers:0">>,
         <<"urn:xmpp:hints">>, <<"urn:xmpp:sid:0">>, <<"urn:xmpp:eme:0">>]).
-define(NS_QUIET,
        [<<"jabber:x:event">>, <<"urn:xmpp:carbons:2">>, <<"urn:xmpp:delay">>, ?NS_RAA,
         <<"http://jabber.org/protocol/caps">>, <<"urn:xmpp:caps">>, <<"vcard-temp:x:update">>, <<"urn:xmpp:idle:1">>,
         ?NS_JOIN, <<"urn:xmpp:occupant-id:0">>]).
-define(NS_OMEMO, [<<"eu.siacs.conversations.axolotl">>, <<"urn:xmpp:omemo:1">>, <<"urn:xmpp:omemo:2">>]).
-define(NS_ARCHIVES, [<<"urn:xmpp:mam:1">>, <<"urn:xmpp:mam:2">>]).
-define(NS_NOTICES, [<<"http://jabber.org/protocol/pubsub#event">> | ?NS_ARCHIVES]).
%% These carry a file that has been offered and accepted.
-define(NS_STREAMS, [<<"http://jabber.org/protocol/ibb">>, <<"http://jabber.org/protocol/bytestreams">>]).

%% An IQ must be a get or a set.
sort_of(Stanza) ->
    case {element(1, Stanza), xmpp:get_type(Stanza)} of
        {_, error} -> remark;
        {message, _} -> sort_of_payloads(tags(xmpp:encode(Stanza)), signal);
        {iq, Type} -> sort_of_iq(Type, payloads(Stanza));
        {presence, subscribe} -> request;
        {presence, _} ->
            case lists:all(fun is_quiet/1, tags(xmpp:encode(Stanza))) of
                true -> signal;
                false -> remark
            end
    end.

sort_of_payloads([], Sort) ->
    Sort;
sort_of_payloads([Tag | Rest], Sort) ->
    case {is_notice(Tag), is_quiet(Tag)} of
        {true, _} -> sort_of_payloads(Rest, notice);
        {_, true} -> sort_of_payloads(Rest, Sort);
        _ -> request
    end.

sort_of_iq(_Type, []) ->
    signal;
sort_of_iq(Type, [Payload | _]) ->
    Asks = case {Type, attr(xmlns, Payload)} of
               {get, NS} -> NS == <<"http://jabber.org/protocol/http-auth">>;
               {_, <<"urn:xmpp:jingle:1">>} -> attr(action, Payload) == <<"session-initiate">>;
               {_, NS} -> not lists:member(NS, ?NS_STREAMS)
           end,
    case Asks of
        true -> request;
        false -> signal
    end.

is_notice(Tag) -> lists:member(attr(xmlns, Tag), ?NS_NOTICES).

%% Whether a stanza is a notice with more than the IDs of a node and its items.
is_notice_with_text(Stanza) ->
    sort_of(Stanza) == notice
        andalso lists:any(fun(Tag) -> is_notice(Tag) andalso has_content(Tag, 2) end, payloads(Stanza)).

%% Whether an element has text in it, or more than so many levels of elements.
has_content(#xmlel{children = Children}, Levels) ->
    lists:any(fun({xmlcdata, Text}) -> re:run(Text, "\\S") /= nomatch;
                 (Child) -> Levels == 0 orelse has_content(Child, Levels - 1)
              end, Children).

is_quiet(#xmlel{name = Name, children = Children} = Tag) ->
    case attr(xmlns, Tag) of
        <<>> ->
            %% A prefix could stand for any namespace.
            lists:member(Name, [<<"thread">>, <<"show">>, <<"priority">>])
                orelse Children == [] andalso binary:match(Name, <<":">>) == nomatch;
        ?NS_OCCUPANT ->
            not lists:any(fun is_invitation/1, tags(Tag));
        <<"urn:xmpp:jingle-message:0">> ->
            Name /= <<"propose">> andalso Name /= <<"proceed">>;
        NS ->
            %% Clients exchange keys by themselves.
            lists:member(NS, ?NS_OMEMO) andalso children(payload, Tag) == []
                orelse lists:member(NS, ?NS_EMPTY) andalso not has_content(Tag, 0)
                orelse lists:member(NS, ?NS_QUIET)
    end.

is_invitation(#xmlel{name = Name}) -> Name == <<"invite">> orelse Name == <<"decline">>.

remove_text(Presence) -> with_children(Presence, lists:filter(fun is_quiet/1, tags(xmpp:encode(Presence)))).

with_children(Stanza, Children) ->
    Element = xmpp:encode(Stanza),
    xmpp:set_meta(xmpp:decode(Element#xmlel{children = Children}, ?NS_CLIENT, [ignore_els]), xmpp:get_meta(Stanza)).

%% Returns the `invite' and `decline' elements that a room is to pass on, or has.
invitations_in(Stanza) ->
    [Tag || xmpp:get_type(Stanza) == normal, Wrapper <- occupant_wrappers(Stanza), Tag <- tags(Wrapper),
            is_invitation(Tag)].

occupant_wrappers(Stanza) -> lists:sublist(children(x, ?NS_OCCUPANT, xmpp:encode(Stanza)), 1).
