%%% Remembering who has written to whom, across restarts.
%%%
%%% A memory maps the hash of a local account and another address to when one last wrote to the
%%% other, and how often. There is one for each direction, `received' and `sent', so that no flood
%%% from outside can make the module forget whom its users have written to. A third, `asked', has whom the
%%% node was asked about.
%%%
%%% An entry is {Key, Time, Count, Half}, and {filling, Half, Filled} says which half is the recent one.

-define(LONGEST_KEPT, (90 * 24 * 3600)).
%% A crash loses what has been noted in this many milliseconds.
-define(SAVE_INTERVAL, 300000).
%% No rule tells higher counts apart.
-define(HIGHEST_COUNT, 3).

%% The tables, and the timer, last as long as the calling process.
make_memory(Host) ->
    [ets:new(memory(Host, Name), [Type, named_table, public, {write_concurrency, true}])
     || {Name, Type} <- [{received, set}, {sent, set}, {asked, set}, {spent, set},
                         {stops, set}, {stays, ordered_set}]],
    [load_memory(Host, Name) || Name <- [received, sent, asked]],
    timer:apply_interval(?SAVE_INTERVAL, ?MODULE, save_memory, [Host]).

memory(Host, received) -> gen_mod:get_module_proc(Host, hearsay_received);
memory(Host, sent) -> gen_mod:get_module_proc(Host, hearsay_sent);
memory(Host, asked) -> gen_mod:get_module_proc(Host, hearsay_asked);
memory(Host, spent) -> gen_mod:get_module_proc(Host, hearsay_spent);
memory(Host, stops) -> gen_mod:get_module_proc(Host, hearsay_stops);
memory(Host, stays) -> gen_mod:get_module_proc(Host, hearsay_stays).

load_memory(Host, Name) ->
    Entries = case mnesia:dirty_read(hearsay_memory, {Host, node(), Name}) of
                  [{_, _, Stored}] -> binary_to_term(Stored);
                  [] -> [{filling, 0, 0}]
              end,
    ets:insert(memory(Host, Name), Entries),
    sweep_memory(memory(Host, Name)).

%% A memory is stored whole, since a write for each message would flood Mnesia's log.
save_memory(Host) ->
    Save = fun(Name) ->
                   sweep_memory(memory(Host, Name)),
                   Row = {hearsay_memory, {Host, node(), Name}, term_to_binary(ets:tab2list(memory(Host, Name)))},
                   mnesia:dirty_read(hearsay_memory, element(2, Row)) == [Row] orelse mnesia:dirty_write(Row)
           end,
    lists:foreach(Save, [received, sent, asked]),
    mnesia:sync_log().

sweep_memory(Memory) ->
    Oldest = erlang:system_time(second) - ?LONGEST_KEPT,
    ets:select_delete(Memory, [{{'_', '$1', '_', '_'}, [{'<', '$1', Oldest}], [true]}]).

%% A topic keeps an entry apart from that of the address's own messages.
memory_key(User, Other) -> memory_key(User, Other, "").

memory_key({Name, Host, _}, {OtherName, Server, _}, Topic) ->
    <<Key:10/binary, _/binary>> = crypto:hash(sha256, [Name, $@, Host, $\s, OtherName, $@, Server, $\s, Topic]),
    Key.

%% Returns an entry's {Time, Count}, which are 0 if there is none.
memory_get(Memory, Key) ->
    case ets:lookup(Memory, Key) of
        [{_, Time, Count, _}] -> {Time, Count};
        [] -> {0, 0}
    end.

memory_has(Host, Name, Key) -> ets:member(memory(Host, Name), Key).

%% Sets an entry's time to now, and adds to its count, which it returns.
memory_note(Host, Name, Key, More) ->
    Memory = memory(Host, Name),
    Recent = ets:lookup_element(Memory, filling, 2),
    {Count, Half} = case ets:lookup(Memory, Key) of
                        [{_, _, Counted, Recent}] -> {Counted, Recent};
                        [{_, _, Counted, _Older}] -> {Counted, make_room(Host, Memory)};
                        [] -> {0, make_room(Host, Memory)}
                    end,
    ets:insert(Memory, {Key, erlang:system_time(second), min(Count + More, ?HIGHEST_COUNT), Half}),
    Count + More.

%% Returns the half that a new entry goes into. When the recent half is full, the older half is forgotten.
make_room(Host, Memory) ->
    case ets:update_counter(Memory, filling, [{2, 0}, {3, 1, option(Host, memory_size) div 2, 1}]) of
        [Full, 1] ->
            Recent = ets:update_counter(Memory, filling, {2, 1}),
            ets:select_delete(Memory, [{{'_', '_', '_', '$1'}, [{'<', '$1', Full}], [true]}]),
            Recent;
        [Recent, _Filled] ->
            Recent
    end.

%% When an address, or for a domain any of its accounts, last wrote to a user. It is 0 for never.
last_wrote(Host, User, Subject) ->
    Key = case Subject of
              {<<>>, _, _} -> memory_key(User, Subject, "domain");
              _ -> memory_key(User, Subject)
          end,
    element(1, memory_get(memory(Host, received), Key)).
