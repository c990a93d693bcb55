%%% Finding the text that a client would show of a stanza, and taking it out.

%% How much of a stanza's text the node gets. No more of it is ever copied.
-define(MOST_TEXT_BYTES, 4096).
%% These are shown with all that is inside them.
-define(MARKUP, [<<"body">>, <<"html">>, <<"div">>, <<"rtt">>]).
%% These are shown if they have text of their own. Calls and rooms use some of the names for other things.
-define(CAPTIONS,
        [<<"subject">>, <<"status">>, <<"nick">>, <<"reason">>, <<"text">>, <<"desc">>, <<"url">>, <<"title">>,
         <<"summary">>, <<"content">>, <<"instructions">>, <<"spoiler">>, <<"reaction">>]).
-define(LINE_BREAKS, [<<"br">>, <<"p">>, <<"li">>, <<"div">>]).
-define(SHOWN_ATTRIBUTES, [<<"reason">>, <<"href">>, <<"src">>, <<"target">>, <<"url">>]).
-define(NS_INVITATION, <<"jabber:x:conference">>).
%% A message with one of these is encrypted, an invitation or a call.
-define(NS_WHOLE,
        [<<"urn:xmpp:omemo:0">>, <<"jabber:x:encrypted">>, <<"urn:xmpp:openpgp:0">>, <<"urn:xmpp:eme:0">>,
         ?NS_INVITATION, <<"urn:xmpp:jingle-message:0">>, <<"urn:xmpp:call-invites:0">> | ?NS_OMEMO]).
-define(IS_SPACE(Byte), (Byte == $\s orelse Byte == $\t orelse Byte == $\r orelse Byte == $\n)).

%% Returns each distinct piece on a line of its own, the plain body first. It is <<>> if there is none.
%% It takes a stanza, decoded or not.
shown_text(Stanza) ->
    Element = xmpp:encode(Stanza),
    Plain = [Body || Body <- children(body, <<>>, Element), attr('xml:lang', Body) == <<>>],
    {Text, _Seen} = search_text(lists:sublist(Plain, 1) ++ tags(Element), false, {<<>>, #{}}),
    cut(trim(Text), ?MOST_TEXT_BYTES).

search_text([Tag | Rest], IsRead, {Text, _} = Found) when byte_size(Text) < ?MOST_TEXT_BYTES ->
    IsPiece = not IsRead andalso is_shown(Tag),
    Pieces = [flatten(Tag, <<>>) || IsPiece] ++ [attr(Name, Tag) || Name <- ?SHOWN_ATTRIBUTES],
    Inside = search_text(tags(Tag), IsRead orelse IsPiece, lists:foldl(fun add_piece/2, Found, Pieces)),
    search_text(Rest, IsRead, Inside);
search_text(_Tags, _IsRead, Found) ->
    Found.

add_piece(Whole, {Text, Seen} = Found) ->
    case trim(cut(Whole, ?MOST_TEXT_BYTES)) of
        Piece when Piece == <<>>; is_map_key(Piece, Seen) -> Found;
        Piece -> {<<Text/binary, Piece/binary, "\n">>, Seen#{Piece => true}}
    end.

is_shown(#xmlel{children = Children} = Tag) ->
    IsCaption = lists:member(local_name(Tag), ?CAPTIONS) orelse attr(xmlns, Tag) == ?NS_INVITATION,
    lists:member(local_name(Tag), ?MARKUP)
        orelse IsCaption andalso [Text || {xmlcdata, Text} <- Children, skip_space(Text) /= <<>>] /= [].

%% The parser leaves prefixes as they are.
local_name(#xmlel{name = Name}) -> lists:last(binary:split(Name, <<":">>)).

%% Adds the start of an element's text, as it reads without the markup.
flatten(_Node, Text) when byte_size(Text) > ?MOST_TEXT_BYTES ->
    Text;
flatten({xmlcdata, More}, <<>>) ->
    cut(skip_space(More), ?MOST_TEXT_BYTES);
flatten({xmlcdata, More}, Text) ->
    <<Text/binary, (cut(More, ?MOST_TEXT_BYTES))/binary>>;
flatten(#xmlel{children = Children} = Tag, Text) ->
    Break = [{xmlcdata, <<"\n">>} || lists:member(local_name(Tag), ?LINE_BREAKS)],
    lists:foldl(fun flatten/2, Text, Break ++ Children).

skip_space(<<Byte, Rest/binary>>) when ?IS_SPACE(Byte) -> skip_space(Rest);
skip_space(Text) -> Text.

trim(Text) -> trim_end(skip_space(Text)).

trim_end(Text) ->
    Size = byte_size(Text) - 1,
    case Text of
        <<Start:Size/binary, Byte>> when ?IS_SPACE(Byte) -> trim_end(Start);
        _ -> Text
    end.

%% Takes all such text out of a stanza. A message gets a new body, unless that is <<>>.
replace_text(Stanza, Body) ->
    Bodies = [el(body, [], [{xmlcdata, Body}]) || Body /= <<>>, element(1, Stanza) == message],
    with_children(Stanza, lists:flatmap(fun prune/1, tags(xmpp:encode(Stanza))) ++ Bodies).

prune(#xmlel{attrs = Attrs, children = Children} = Tag) ->
    Kept = Tag#xmlel{attrs = [Attr || {Name, _} = Attr <- Attrs, not lists:member(Name, ?SHOWN_ATTRIBUTES)]},
    case {attr(xmlns, Tag), is_shown(Tag)} of
        {?NS_INVITATION, _} -> [Kept#xmlel{children = []}];
        {NS, IsShown} when IsShown; NS == <<"jabber:x:oob">>; NS == <<"urn:xmpp:fallback:0">> -> [];
        _ -> [Kept#xmlel{children = lists:flatmap(fun prune/1, Children)}]
    end;
prune(Text) ->
    [Text].

%% Whether a stanza is whole without its text.
is_ornament(Stanza) ->
    element(1, Stanza) /= message orelse xmpp:get_type(Stanza) == error orelse invitations_in(Stanza) /= []
        orelse lists:any(fun(NS) -> lists:member(NS, ?NS_WHOLE) end, namespaces(Stanza)).
