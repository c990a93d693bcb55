%%% The local copy of the node's tables, which all hosts share.
%%%
%%% A table maps the SHA-256 of an address to a few words. Each row has the mark
%%% of the replacement that it came with or after, so that the end of a
%%% replacement can sweep away the rows that it did not bring.

table_names() -> [<<"verdicts">>, <<"senders">>, <<"screens">>, <<"affiliations">>, <<"bans">>, <<"vouched">>].

table(Host, Name) -> {option(Host, hearsay_jid), Name}.

head(Table) ->
    case mnesia:dirty_read(hearsay_row, {Table, head}) of
        [{_, _, Mark, Digest}] -> {Mark, Digest};
        [] -> {0, <<>>}
    end.

set_head(Table, Mark, Digest) -> mnesia:dirty_write({hearsay_row, {Table, head}, Mark, Digest}).

digest(Host, Name) -> element(2, head(table(Host, Name))).

replace(Host, Request) ->
    Table = table(Host, attr(table, Request)),
    attr(first, Request) == <<"true">> andalso set_head(Table, element(1, head(Table)) + 1, <<>>),
    {Mark, _} = head(Table),
    write_rows(Table, Mark, Request),
    case attr(digest, Request) of
        <<>> ->
            ok;
        Digest ->
            Old = [{{hearsay_row, {Table, '$1'}, '$2', '_'}, [{'/=', '$2', Mark}], ['$1']}],
            [mnesia:dirty_delete(hearsay_row, {Table, Hash}) || Hash <- mnesia:dirty_select(hearsay_row, Old)],
            set_head(Table, Mark, Digest),
            mnesia:sync_log(),
            changed(attr(table, Request))
    end.

change(Host, Request) ->
    Table = table(Host, attr(table, Request)),
    Base = attr(base, Request),
    case head(Table) of
        {Mark, Base} ->
            write_rows(Table, Mark, Request),
            set_head(Table, Mark, attr(digest, Request)),
            changed(attr(table, Request));
        _ ->
            {error, xmpp:err_conflict()}
    end.

changed(<<"verdicts">>) -> ejabberd_hooks:run(hearsay_verdicts, []);
changed(_Name) -> ok.

%% One transaction makes one entry in Mnesia's log, where single writes would flood it.
write_rows(Table, Mark, Request) ->
    Text = fxml:get_tag_cdata(Request),
    Rows = [binary:split(Row, <<"=">>) || Row <- binary:split(Text, <<";">>, [global, trim_all])],
    Write = fun([Hash, <<>>]) -> mnesia:delete({hearsay_row, {Table, Hash}});
               ([Hash, Words]) -> mnesia:write({hearsay_row, {Table, Hash}, Mark, Words})
            end,
    {atomic, ok} = mnesia:transaction(fun() -> mnesia:write_lock_table(hearsay_row), lists:foreach(Write, Rows) end).

%% Returns the words of a row as it stands now, or [].
%%
%% Only the ends of verdicts that were looked up are awaited, which spares a search of
%% the table. Whoever acted on one looks it up again after each change, and so none is missed.
row(_Host, _Name, none) ->
    [];
row(Host, Name, Subject) ->
    case mnesia:dirty_read(hearsay_row, {table(Host, Name), str:to_hexlist(crypto:hash(sha256, Subject))}) of
        [{_, _, _, Value}] ->
            Stages = [binary:split(Stage, <<" ">>, [global]) || Stage <- binary:split(Value, <<"|">>, [global])],
            {Words, Ends} = stage_at(erlang:system_time(second), Stages),
            Name == <<"verdicts">> andalso Ends /= never andalso gen_server:cast(process(Host), {verdict_ends, Ends}),
            Words;
        [] ->
            []
    end.

%% Returns the stage of a row that holds at a time, and when the next begins.
stage_at(_Now, [Words]) ->
    {Words, never};
stage_at(Now, [Words, [From | Next] | Rest]) ->
    case binary_to_integer(From) of
        Begins when Begins > Now -> {Words, Begins};
        _ -> stage_at(Now, [Next | Rest])
    end.

account_row(Host, Name, Address) -> row(Host, Name, account_of(Address)).

domain_row(Host, Name, Address) -> row(Host, Name, domain_of(Address)).

%% Returns accept, block, or {limit, Whose}: the account's own, or its domain's.
verdict(Host, Address) ->
    Domain = domain_of(Address),
    Inherited = case listing(Host, Domain) of
                    none -> wildcard_listing(Host, Domain);
                    Listing -> Listing
                end,
    case {listing(Host, account_of(Address)), Inherited} of
        {{<<"block">>, _}, _} -> block;
        {{<<"accept">>, <<"all">>}, _} -> accept;
        {{<<"limit">>, <<"all">>}, _} -> {limit, own};
        {_, {<<"block">>, _}} -> block;
        {{<<"accept">>, <<"limit">>}, _} -> accept;
        {{<<"limit">>, <<"limit">>}, _} -> {limit, own};
        {_, {<<"limit">>, _}} -> {limit, Domain};
        {{<<"limit">>, _}, _} -> {limit, own};
        _ -> accept
    end.

wildcard_listing(Host, Domain) ->
    case {listing(Host, <<"*.", Domain/binary>>), binary:split(Domain, <<".">>)} of
        {none, [_, Parent]} -> wildcard_listing(Host, Parent);
        {Listing, _} -> Listing
    end.

%% Returns a subject's {Verdict, Shield}, or none.
listing(Host, Subject) ->
    case row(Host, <<"verdicts">>, Subject) of
        [] -> none;
        [Verdict, Shield | _] -> {Verdict, Shield}
    end.
