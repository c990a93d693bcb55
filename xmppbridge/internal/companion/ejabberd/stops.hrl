%%% Counting what is refused, and telling the node once a second. That is no event, so that a flood holds up no report.

%% How many senders and recipients are told apart between two tellings. The rest are counted by their cause.
-define(MOST_STOPS, 100).

%% A stop is {Cause, From, To}, with false for an address that it lacks.
note_stop(Host, {Cause, _, _} = Stop) ->
    Stops = memory(Host, stops),
    Key = case ets:info(Stops, size) < ?MOST_STOPS orelse ets:member(Stops, Stop) of
              true -> Stop;
              false -> {Cause, false, false}
          end,
    ets:update_counter(Stops, Key, 1, {Key, 0, erlang:system_time(second)}).

tell_stops(Host) ->
    Table = memory(Host, stops),
    Stops = [el(stop, [{cause, Cause}, {from, From}, {to, To}, {count, Count}, {at, At}], [])
             || ets:info(Table, size) > 0, is_connected(Host), {Key, _, _} <- ets:tab2list(Table),
                {{Cause, From, To}, Count, At} <- ets:take(Table, Key)],
    Stops == [] orelse ask(Host, el(stopped, [{xmlns, ?NS}, {dry, option(Host, warn_only)}], Stops), fun(_) -> ok end).
