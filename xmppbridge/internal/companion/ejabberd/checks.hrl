%%% Asking the node about a stanza's text, and holding the stanza until the answer comes.
%%%
%%% Each held stanza has a process, which waits for the answer and for those before it in its line: all that one
%%% router holds between one sender and one recipient. Then the stanza is routed anew. It now gets past `hold', so
%%% whatever counts or remembers it belongs after that call.

%% Milliseconds to wait for an answer. The rest of a quarter of a second is for the timer and the delivery.
-define(PATIENCE, 240).
%% How many stanzas may wait. One more goes on unasked, and so does its line.
-define(MOST_HELD, 2000).

-record(question, {host :: binary(), from :: tuple(), to :: tuple(),
                   room = false :: boolean(), absent = false :: boolean(),
                   %% Called if the node was asked and the stanza goes on.
                   passed = fun() -> ok end :: function(),
                   %% What was put off until the stanza goes on, asked about or not. It returns the stanza, or drop.
                   judge = fun(Stanza) -> Stanza end :: function()}).

%% All hosts share the table, which Mnesia only keeps alive. Its keys are {Line, Serial}, then the hosts that ask.
-record(hearsay_held, {key :: {tuple(), integer()} | binary(), pid :: pid()}).

open_checks(Host) ->
    ejabberd_mnesia:create(?MODULE, hearsay_held, [{ram_copies, [node()]}, {local_content, true}, {type, ordered_set},
                                                   {attributes, record_info(fields, hearsay_held)}]),
    ets:insert(hearsay_held, #hearsay_held{key = Host, pid = self()}).

%% A held stanza needs the host's tables and options, so none may outlast them.
close_checks(Host) ->
    ets:delete(hearsay_held, Host),
    hurry('_').

%% Returns a stanza as it goes on at once, or drop if it is held: for a question, or behind an earlier one.
%% Router is the module whose hook calls this, ejabberd_router or ejabberd_sm. Ask gives a question, or false.
hold(Router, Stanza, Ask) ->
    case xmpp:get_meta(Stanza) of
        #{hearsay_released := Router} -> xmpp:del_meta(Stanza, hearsay_released);
        _ -> hold_for(Ask(), Router, Stanza)
    end.

hold_for(false, Router, Stanza) ->
    case is_tuple(ets:first(hearsay_held)) andalso last_before({line_of(Router, Stanza), last}) of
        #hearsay_held{} -> line_up(Router, Stanza);
        _ -> Stanza
    end;
hold_for(#question{host = Host, passed = Passed, judge = Judge} = Question, Router, Stanza) ->
    CanAsk = ets:member(hearsay_held, Host) andalso has_room() andalso is_connected(Host),
    case {CanAsk andalso shown_text(Stanza), option(Host, warn_only)} of
        {Text, _} when Text == false; Text == <<>> ->
            hold_judged(Judge(Stanza), Router);
        {Text, true} ->
            ask_about(Question, Stanza, Text, fun(Answer) -> warn(Question, Answer) end),
            Passed(),
            hold_judged(Judge(Stanza), Router);
        {Text, false} ->
            Deadline = erlang:monotonic_time(millisecond) + ?PATIENCE,
            Pid = start_holder(Router, Stanza, fun() -> await_answer(Deadline) end,
                               fun(Answer) -> conclude(Question, Stanza, Answer) end),
            ask_about(Question, Stanza, Text, fun(Answer) -> Pid ! {answer, Answer} end),
            drop
    end.

hold_judged(drop, _Router) -> drop;
hold_judged(Stanza, Router) -> hold_for(false, Router, Stanza).

has_room() -> ets:info(hearsay_held, size) < ?MOST_HELD.

line_of(Router, Stanza) -> {Router, sender(Stanza), recipient(Stanza)}.

%% Returns what is last in a line before a key, or none. Any serial number is less than an atom.
last_before({Line, _} = Key) ->
    case ets:prev(hearsay_held, Key) of
        {Line, _} = Before ->
            case ets:lookup(hearsay_held, Before) of
                [Held] -> Held;
                [] -> last_before(Key)
            end;
        _ ->
            none
    end.

line_up(Router, Stanza) ->
    case has_room() of
        true -> start_holder(Router, Stanza, fun() -> none end, fun(none) -> Stanza end), drop;
        false -> hurry(line_of(Router, Stanza)), Stanza
    end.

%% The process begins only once it is in the table, or it could be gone before that.
start_holder(Router, Stanza, Await, Conclude) ->
    Key = {line_of(Router, Stanza), erlang:unique_integer([monotonic])},
    Run = fun() ->
                  receive listed -> ok end,
                  Answer = Await(),
                  await_turn(Key),
                  try Conclude(Answer) of
                      drop -> ok;
                      Passed -> Router:route(xmpp:put_meta(Passed, hearsay_released, Router))
                  after ets:delete(hearsay_held, Key)
                  end
          end,
    Pid = spawn(Run),
    ets:insert(hearsay_held, #hearsay_held{key = Key, pid = Pid}),
    Pid ! listed,
    Pid.

await_answer(Deadline) ->
    receive {answer, Answer} -> Answer
    after max(0, Deadline - erlang:monotonic_time(millisecond)) -> none
    end.

await_turn(Key) ->
    case last_before(Key) of
        none -> ok;
        Held -> await_end(Held, infinity), await_turn(Key)
    end.

%% A process that was killed has left its row behind.
await_end(#hearsay_held{key = Key, pid = Pid}, Timeout) ->
    Monitor = monitor(process, Pid),
    receive {'DOWN', Monitor, _, _, _} -> ets:delete(hearsay_held, Key), ended
    after Timeout -> demonitor(Monitor, [flush]), stuck
    end.

%% Sends a line on with the answers that it has, or all lines for '_', and returns when that is done.
%% It gives up on a process that is stuck, since that may be waiting for the caller.
hurry(Line) ->
    Waiting = ets:match_object(hearsay_held, #hearsay_held{key = {Line, '_'}, pid = '_'}),
    [Pid ! {answer, none} || #hearsay_held{pid = Pid} <- Waiting],
    lists:all(fun(Held) -> await_end(Held, ?PATIENCE) == ended end, Waiting).

%% Calls back with {Action, Text}, or with none.
ask_about(#question{host = Host, from = From, to = To, room = Room, absent = Absent}, Stanza, Text, Callback) ->
    Attrs = [{xmlns, ?NS}, {from, From}, {to, To}, {room, Room}, {absent, Absent}, {ornament, is_ornament(Stanza)},
             {private, Room andalso xmpp:get_type(Stanza) =/= groupchat}, {dry, option(Host, warn_only)}],
    ask(Host, get, el(check, Attrs, [{xmlcdata, Text}]),
        fun({ok, #xmlel{name = <<"checked">>} = Answer}) -> Callback({attr(do, Answer), fxml:get_tag_cdata(Answer)});
           (_Failure) -> Callback(none)
        end).

step_of({<<"replace">>, _}) -> "remove the text of";
step_of({<<"bounce">>, _}) -> "bounce the text of";
step_of({<<"wait">>, _}) -> "slow down";
step_of(_Pass) -> none.

note_stopped_text(#question{host = Host, from = From, to = To}, Answer) ->
    case Answer of
        {<<"wait">>, _} -> note_stop(Host, {hasty, From, To});
        _ -> step_of(Answer) == none orelse note_stop(Host, {text, From, To})
    end.

warn(#question{host = Host, from = From} = Question, Answer) ->
    note_stopped_text(Question, Answer),
    step_of(Answer) == none orelse enforce(Host, step_of(Answer), From).

conclude(#question{passed = Passed, judge = Judge} = Question, Stanza, Answer) ->
    note_stopped_text(Question, Answer),
    case obey_answer(Question, Stanza, Answer) of
        drop -> drop;
        Obeyed -> Passed(), Judge(Obeyed)
    end.

obey_answer(#question{host = Host, from = From}, Stanza, {<<"replace">>, Body} = Answer) ->
    case enforce(Host, step_of(Answer), From) of
        true -> replace_text(Stanza, Body);
        false -> Stanza
    end;
obey_answer(Question, Stanza, {<<"bounce">>, _} = Answer) -> stop_text(Question, Stanza, cancel, Answer);
obey_answer(Question, Stanza, {<<"wait">>, _} = Answer) -> stop_text(Question, Stanza, wait, Answer);
obey_answer(_Question, Stanza, _Pass) -> Stanza.

%% ejabberd's errors quote the stanza, so it is emptied first.
stop_text(#question{host = Host, from = From, room = Room}, Stanza, Type, {_, Why} = Answer) ->
    Condition = case Room of
                    true -> forbidden;
                    false -> 'policy-violation'
                end,
    Error = stanza_error(Type, Condition, Why),
    unless_refused(refuse(Host, with_children(Stanza, []), From, step_of(Answer), Error), Stanza).
