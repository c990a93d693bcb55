%%% The link to the node. One process for each host keeps events until the node has taken them.

-define(BATCH_SIZE, 200).
%% Milliseconds for which events gather before they are sent, and to wait after a failure.
-define(BATCH_DELAY, 1000).
-define(RETRY_DELAY, 10000).
-define(HOUR, 3600000).

-record(link, {host :: binary(),
               %% How many events wait, by what they are charged to.
               waiting = #{} :: #{term() => pos_integer()},
               %% By user and address, the keys of the waiting reports and bans that are not withdrawn.
               reports = #{} :: #{binary() => #{binary() => tuple()}},
               %% The batch that the node has yet to answer.
               flight :: undefined | {reference(), [tuple()]},
               id = <<>> :: binary(),
               timer :: undefined | reference(),
               complaint :: undefined | string(),
               %% When the first of the verdicts that were looked up ends.
               next_end = never :: never | integer()}).

%% Calls back with {ok, Payload} or {error, Why}, in a process that must not be held up.
ask(Host, Payload, Callback) -> ask(Host, set, Payload, Callback).

ask(Host, Type, Payload, Callback) ->
    Node = option(Host, hearsay_jid),
    IQ = xmpp:decode(el(iq, [{type, Type}, {id, ask}, {from, Host}, {to, Node}], [Payload]), ?NS_CLIENT, [ignore_els]),
    %% With the component away, ejabberd would look for its address on the internet.
    case is_connected(Host) of
        false -> Callback({error, down});
        true -> ejabberd_router:route_iq(IQ, fun(Answer) -> Callback(outcome(Answer)) end)
    end.

is_connected(Host) -> ejabberd_router:is_my_route(option(Host, hearsay_jid)).

outcome(timeout) ->
    {error, timeout};
outcome(IQ) ->
    Payloads = payloads(IQ),
    case xmpp:get_type(IQ) of
        result -> {ok, hd(Payloads ++ [none])};
        error -> {error, hd([forbidden || Error <- Payloads, children(forbidden, Error) /= []] ++ [refused])}
    end.

%% Queues an event that may be lost in a crash.
tell(Host, Event) ->
    gen_server:cast(process(Host), {tell, Event}).

%% Stores events, and sends them at once. The caller goes on even if that fails.
tell_durably(Host, Events) ->
    try gen_server:call(process(Host), {tell, Events})
    catch exit:{Why, _} -> logger:error("Could not store an event for the Hearsay node: ~p", [Why])
    end.

init([Host | _]) ->
    process_flag(trap_exit, true),
    make_memory(Host),
    attach(Host),
    gen_server:cast(self(), started),
    self() ! second,
    erlang:send_after(?HOUR, self(), hour),
    Waiting = mnesia:dirty_select(hearsay_event, queue(Host)),
    {ok, lists:foldl(fun(Entry, Link) -> count(Entry, 1, Link) end, #link{host = Host}, Waiting)}.

handle_call({tell, Events}, _From, Link) ->
    Queued = lists:foldl(fun(Event, Acc) -> enqueue(Event, true, Acc) end, Link, Events),
    mnesia:sync_log(),
    {reply, ok, flush(Queued)}.

handle_cast({tell, Event}, Link) ->
    {noreply, flush_in(?BATCH_DELAY, enqueue(Event, false, Link))};
handle_cast({verdict_ends, Ends}, #link{next_end = Next} = Link) ->
    {noreply, Link#link{next_end = min(Next, Ends)}};
handle_cast(started, #link{host = Host} = Link) ->
    ask(Host, el(started, [{xmlns, ?NS}], []), fun(_) -> ok end),
    {noreply, Link};
handle_cast({greeted, ID}, #link{id = ID} = Link) ->
    {noreply, flush(Link)};
handle_cast({greeted, ID}, Link) ->
    %% A batch that went out over an earlier link will never be answered.
    {noreply, flush(Link#link{id = ID, flight = undefined})}.

handle_info({Ref, {ok, #xmlel{} = Taken}}, #link{flight = {Ref, Batch}} = Link) ->
    Done = lists:sublist(Batch, binary_to_integer(attr(count, Taken))),
    [mnesia:dirty_delete(hearsay_event, Key) || {_, Key, _, _} <- Done],
    Counted = lists:foldl(fun(Entry, Acc) -> count(Entry, -1, Acc) end, Link, Done),
    {noreply, flush(Counted#link{flight = undefined, complaint = undefined})};
handle_info({Ref, {error, forbidden}}, #link{flight = {Ref, _}} = Link) ->
    Complaint = "The Hearsay node does not serve this host: add it to domains in hearsay.toml",
    handle_info({Ref, failed}, complain(Complaint, Link));
handle_info({Ref, _Failure}, #link{flight = {Ref, _}} = Link) ->
    {noreply, flush_in(?RETRY_DELAY, Link#link{flight = undefined})};
handle_info(flush, Link) ->
    {noreply, flush(Link#link{timer = undefined})};
handle_info(hour, #link{host = Host} = Link) ->
    ets:delete_all_objects(memory(Host, spent)),
    erlang:send_after(?HOUR, self(), hour),
    {noreply, Link};
handle_info(second, #link{host = Host, next_end = Next} = Link) ->
    erlang:send_after(1000, self(), second),
    tell_stops(Host),
    case erlang:system_time(second) >= Next of
        true ->
            %% Whoever listens may wait for a process that waits for this one.
            spawn(fun() -> changed(<<"verdicts">>) end),
            {noreply, Link#link{next_end = never}};
        false ->
            {noreply, Link}
    end;
handle_info(_Late, Link) ->
    {noreply, Link}.

terminate(_Reason, #link{host = Host}) ->
    detach(Host).

code_change(_OldVersion, Link, _Extra) ->
    {ok, Link}.

%% Matches a host's events on this cluster node, which come out oldest first.
queue(Host) -> [{{hearsay_event, {Host, node(), '_'}, '_', '_'}, [], ['$_']}].

enqueue(#xmlel{attrs = Attrs} = Event, Durable, #link{host = Host, waiting = Waiting} = Link) ->
    Stamps = [{<<"id">>, base64:encode(crypto:strong_rand_bytes(18))}, {<<"at">>, text(erlang:system_time(second))}],
    Key = {Host, node(), {erlang:system_time(), erlang:unique_integer([monotonic])}},
    Entry = {hearsay_event, Key, Durable, Event#xmlel{attrs = Stamps ++ Attrs}},
    HasRoom = lists:all(fun({Charged, Most}) -> maps:get(Charged, Waiting, 0) < Most end, charges(Entry)),
    case HasRoom orelse takes_back(Event, Link) of
        true -> mnesia:dirty_write(Entry), count(Entry, 1, Link);
        false -> complain("Too many events are waiting for the Hearsay node, so new ones are dropped", Link)
    end.

%% What an event is charged to, with how many may wait there. No user can crowd out the rest.
%% All rooms count as one user, since anyone may make more.
charges({_, _, false, _}) -> [{passing, 50000}];
charges({_, _, true, Event}) -> [{durable, 20000}, {{user, attr(user, Event)}, 1000}].

count(Entry, Delta, #link{waiting = Waiting} = Link) ->
    Add = fun({Charged, _}, Acc) ->
                  case maps:get(Charged, Acc, 0) + Delta of
                      0 -> maps:remove(Charged, Acc);
                      Count -> Acc#{Charged => Count}
                  end
          end,
    track_reports(Entry, Delta, Link#link{waiting = lists:foldl(Add, Waiting, charges(Entry))}).

%% There is always room to take back a report that waits. That can at most double their number.
takes_back(#xmlel{name = Name} = Event, #link{reports = Reports}) when Name == <<"unblock">>; Name == <<"unban">> ->
    Own = maps:get(attr(user, Event), Reports, #{}),
    without(accused(Event), Own) /= Own;
takes_back(_Event, _Link) ->
    false.

accused(Event) -> iolist_to_binary([[[Room, " "] || Room <- [attr(room, Event)], Room /= <<>>], attr(jid, Event)]).

without(<<>>, _Reports) -> #{};
without(Address, Reports) -> maps:remove(Address, Reports).

track_reports({_, Key, _, #xmlel{name = Name} = Event}, Delta, #link{reports = Reports} = Link) ->
    {User, Address} = {attr(user, Event), accused(Event)},
    Before = maps:get(User, Reports, #{}),
    After = case {Name, Delta, Before} of
                {_, 1, _} when Name == <<"report">>; Name == <<"ban">> -> Before#{Address => Key};
                {_, -1, #{Address := Key}} -> maps:remove(Address, Before);
                {_, 1, _} when Name == <<"unblock">>; Name == <<"unban">> -> without(Address, Before);
                _ -> Before
            end,
    case map_size(After) of
        0 -> Link#link{reports = maps:remove(User, Reports)};
        _ -> Link#link{reports = Reports#{User => After}}
    end.

complain(Text, #link{complaint = Text} = Link) ->
    Link;
complain(Text, #link{host = Host} = Link) ->
    logger:warning("~ts: ~ts", [Host, Text]),
    Link#link{complaint = Text}.

flush_in(Delay, #link{timer = undefined} = Link) -> Link#link{timer = erlang:send_after(Delay, self(), flush)};
flush_in(_Delay, Link) -> Link.

flush(#link{host = Host, flight = undefined} = Link) ->
    case mnesia:async_dirty(fun() -> mnesia:select(hearsay_event, queue(Host), ?BATCH_SIZE, read) end) of
        {[_ | _] = Waiting, _More} ->
            %% A batch takes at most one report's look into an archive.
            {Plain, Rest} = lists:splitwith(fun({_, _, _, Event}) -> children('stanza-id', Event) == [] end, Waiting),
            {Self, Ref, Batch} = {self(), make_ref(), Plain ++ lists:sublist(Rest, 1)},
            spawn(fun() -> send_batch(Host, Batch, fun(Outcome) -> Self ! {Ref, Outcome} end) end),
            Link#link{flight = {Ref, Batch}};
        _ ->
            Link
    end;
flush(Link) ->
    Link.

send_batch(Host, Batch, Callback) ->
    case gen_mod:is_loaded(Host, ?MODULE) andalso is_connected(Host) of
        true ->
            Events = [with_messages(Host, Event) || {_, _, _, Event} <- Batch],
            ask(Host, el(events, [{xmlns, ?NS}], Events), Callback);
        false ->
            Callback({error, down})
    end.
