%%% Spelling addresses as the node does, so that their hashes match.

account_of({<<>>, _, _}) -> none;
account_of({User, _, _} = Address) -> <<(canonical_user(User))/binary, "@", (domain_of(Address))/binary>>.

%% ejabberd's stringprep can leave combining marks out of order, and a capital in what a symbol stands for.
canonical_user(User) ->
    case is_ascii(User) of
        true -> User;
        false -> << <<(lower_ascii(Byte))>> || <<Byte>> <= normalize(User) >>
    end.

lower_ascii(Byte) when Byte >= $A, Byte =< $Z -> Byte - $A + $a;
lower_ascii(Byte) -> Byte.

%% All spellings that lead to one name in the DNS have one owner.
domain_of({_, <<"[", Rest/binary>> = Server, _}) ->
    case inet:parse_ipv6strict_address(binary_to_list(Rest) -- "]") of
        {ok, IP} -> iolist_to_binary(["[", inet:ntoa(IP), "]"]);
        {error, _} -> Server
    end;
domain_of({_, Server, _}) ->
    Labels = binary:split(Server, [<<".">>, <<16#3002/utf8>>], [global, trim]),
    iolist_to_binary(lists:join(".", [to_unicode(fold(Label)) || Label <- Labels])).

is_ascii(Text) -> unicode:characters_to_binary(Text, latin1) == Text.

%% Gives NFKC. Erlang's own joins marks only to the first letter of a cluster, which splits the vowels of Indic scripts.
normalize(Text) ->
    {Done, Base, Marks} = lists:foldl(fun compose/2, {[], [], []}, unicode:characters_to_nfkd_list(Text)),
    unicode:characters_to_binary([Done, Base, lists:reverse(Marks)]).

%% Base is the last letter that marks can join, and Marks are those after it that did not, latest first.
compose(Letter, {Done, Base, Marks}) ->
    Reaches = Base /= [] andalso (Marks == [] orelse class(hd(Marks)) < class(Letter)),
    case {Reaches andalso unicode:characters_to_nfc_list(Base ++ [Letter]), class(Letter)} of
        {[_] = Joined, _} -> {Done, Joined, Marks};
        {_, 0} -> {[Done, Base, lists:reverse(Marks)], [Letter], []};
        _ -> {Done, Base, [Letter | Marks]}
    end.

class(Letter) -> maps:get(ccc, unicode_util:lookup(Letter)).

%% Folds by today's Unicode, which is newer than stringprep. Normalising can uncover capitals, hence two passes.
fold(Label) ->
    Pass = fun(Text) -> normalize(string:casefold(Text)) end,
    case is_ascii(Label) of
        true -> Label;
        false -> Pass(Pass(Label))
    end.

%% Punycode stays if it would turn into another domain, as that of a sharp s or of an invisible letter would.
to_unicode(<<"xn--", Code/binary>> = Label) ->
    try
        Letters = punycode:decode(binary_to_list(Code)),
        Decoded = unicode:characters_to_binary(Letters),
        Code = list_to_binary(punycode:encode(Letters)),
        Decoded = fold(Decoded),
        false = is_ascii(Decoded) orelse lists:any(fun is_no_letter/1, Letters),
        Decoded
    catch _:_ -> Label
    end;
to_unicode(Label) ->
    Label.

is_no_letter(Letter) -> Letter == 16#3002 orelse jid:nameprep(<<Letter/utf8>>) == <<>>.
