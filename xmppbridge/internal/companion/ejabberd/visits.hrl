%%% Remembering who was in which room under which nick, so that a report of an occupant finds the person.
%%%
%%% A visit is all of one person's time under one nick in one room, from their first arrival to their last
%%% departure. Counting the gaps in can only make a nick ambiguous, never give it to someone else.
%%% Times are in microseconds.

%% For how long a visit is kept after it ended.
-define(LATELY, 7 * 86400 * 1000000).
%% How many ended visits are kept.
-define(MOST_VISITS, 20000).
%% How many of the people whom a visitor wrote to privately are kept.
-define(MOST_PARTNERS, 50).
%% Nicks share this many slots, which bounds what is kept of the visits that had to go early.
-define(NICK_SLOTS, 65536).

%% Any number is less than the atom `never'. The fields have no types, since they also hold patterns.
-record(hearsay_visit, {key, % {Person, Room, Nick}
                        host, began, ended = never, spoke = 0, asked_voice = 0,
                        said = [], % The times of their first few messages with text.
                        joined = false, % A subscription alone may be a moderator's doing.
                        wrote = #{}}). % When they last wrote privately, by recipient.
%% Until when someone who was forgotten early may be the one whom a report means.
-record(hearsay_doubt, {slot, ends}).

make_visits() ->
    Tables = [{hearsay_visit, record_info(fields, hearsay_visit)}, {hearsay_doubt, record_info(fields, hearsay_doubt)}],
    [ejabberd_mnesia:create(?MODULE, Table, [{disc_copies, [node()]}, {type, ordered_set}, {attributes, Fields}])
     || {Table, Fields} <- Tables].

microseconds() -> erlang:system_time(microsecond).

slot_of(Room, Nick) -> erlang:phash2({Room, Nick}, ?NICK_SLOTS).

%% Any part of the key may be '_'.
visits(Key) -> mnesia:dirty_select(hearsay_visit, [{#hearsay_visit{key = Key, _ = '_'}, [], ['$_']}]).

change_visit(Key, Change) -> [mnesia:dirty_write(Change(Visit)) || Visit <- mnesia:dirty_read(hearsay_visit, Key)].

begin_visit(Host, Key, Joins) ->
    case mnesia:dirty_read(hearsay_visit, Key) of
        [] -> mnesia:dirty_write(#hearsay_visit{key = Key, host = Host, began = microseconds(), joined = Joins});
        [#hearsay_visit{ended = never, joined = Joined}] when Joined; not Joins -> ok;
        [Visit] when Joins -> mnesia:dirty_write(Visit#hearsay_visit{ended = never, joined = true});
        [Visit] -> mnesia:dirty_write(Visit#hearsay_visit{ended = never})
    end.

end_visit(Key) -> change_visit(Key, fun(Visit) -> Visit#hearsay_visit{ended = microseconds()} end).

%% Those who are still there arrive again when the module starts.
end_visits(Host) ->
    [end_visit(Key) || #hearsay_visit{key = Key, host = Own, ended = never} <- visits('_'), Own == Host].

%% Once a second is exact enough, and spares Mnesia's log.
note_speech(Key, Message) ->
    Now = microseconds(),
    [mnesia:dirty_write(Visit#hearsay_visit{spoke = Now, said = [Now || IsFirst] ++ Said})
     || #hearsay_visit{spoke = Spoke, said = Said} = Visit <- mnesia:dirty_read(hearsay_visit, Key),
        IsFirst <- [length(Said) < ?FIRST_MESSAGES andalso shown_text(Message) /= <<>>],
        IsFirst orelse Spoke div 1000000 < Now div 1000000].

%% Whether a person has spoken in a room for long enough to be no newcomer.
is_regular(Person, Room) ->
    Times = lists:append([Said || #hearsay_visit{said = Said} <- visits({Person, Room, '_'})]),
    length(Times) >= ?FIRST_MESSAGES andalso lists:min(Times) + ?FIRST_SECONDS * 1000000 =< microseconds().

note_writing(Key, Recipient) ->
    change_visit(Key, fun(#hearsay_visit{wrote = Wrote} = Visit) ->
                              Visit#hearsay_visit{wrote = drop_oldest(Wrote#{Recipient => microseconds()})}
                      end).

drop_oldest(Wrote) when map_size(Wrote) =< ?MOST_PARTNERS -> Wrote;
drop_oldest(Wrote) ->
    {_, Oldest} = lists:min([{Time, Recipient} || {Recipient, Time} <- maps:to_list(Wrote)]),
    maps:remove(Oldest, Wrote).

has_written(Person, Room, Recipient) ->
    lists:any(fun(#hearsay_visit{wrote = Wrote}) -> maps:is_key(Recipient, Wrote) end, visits({Person, Room, '_'})).

%% Returns the second in which a person was last in a room of their own accord, or false.
last_in(Person, Room) ->
    Ends = [Ended || #hearsay_visit{ended = Ended, joined = Joined, spoke = Spoke, wrote = Wrote}
                         <- visits({Person, Room, '_'}), Joined orelse Spoke > 0 orelse Wrote /= #{}],
    Ends /= [] andalso min(lists:max(Ends), microseconds()) div 1000000.

prune_visits() ->
    Now = microseconds(),
    Ended = [{Time, Key} || #hearsay_visit{key = Key, ended = Time} <- visits('_'), Time /= never],
    {Early, Kept} = lists:split(max(0, length(Ended) - ?MOST_VISITS), lists:sort(Ended)),
    [forget_visit(Key, Time + ?LATELY) || {Time, Key} <- Early],
    [mnesia:dirty_delete(hearsay_visit, Key) || {Time, Key} <- Kept, Time + ?LATELY < Now],
    Past = mnesia:dirty_select(hearsay_doubt, [{#hearsay_doubt{slot = '$1', ends = '$2'}, [{'<', '$2', Now}], ['$1']}]),
    [mnesia:dirty_delete(hearsay_doubt, Slot) || Slot <- Past].

%% The oldest go first, so a slot's doubt only ever grows longer.
forget_visit({_, Room, Nick} = Key, DoubtEnds) ->
    mnesia:dirty_write(#hearsay_doubt{slot = slot_of(Room, Nick), ends = DoubtEnds}),
    mnesia:dirty_delete(hearsay_visit, Key).

overlap(#hearsay_visit{began = Began, ended = Ended}, #hearsay_visit{began = OtherBegan, ended = OtherEnded}) ->
    Began =< OtherEnded andalso OtherBegan =< Ended.

%% What was said before someone came is shown to them as history.
could_see(#hearsay_visit{ended = Left} = Own, #hearsay_visit{began = Began, spoke = Spoke} = Other) ->
    overlap(Own, Other) orelse Spoke > 0 andalso Began =< Left.

person_of(#hearsay_visit{key = {Person, _, _}}) -> Person.

%% Returns the one person whom a user can have seen under a nick, or none if there is none or several.
occupant(_Host, Room, Nick, User) ->
    Seen = [person_of(Other) || [_ | _] = OwnVisits <- [visits({User, Room, '_'})],
                                Other <- visits({'_', Room, Nick}), Own <- OwnVisits, could_see(Own, Other)],
    case {lists:usort(Seen) -- [User], mnesia:dirty_read(hearsay_doubt, slot_of(Room, Nick))} of
        {[Person], []} -> Person;
        _ -> none
    end.

%% Returns the second in which a subject last joined, spoke or wrote privately in a user's presence, or 0.
last_shared(_Host, User, Subject) ->
    Accounts = case Subject of
                   {<<>>, Domain, _} -> {'_', Domain, <<>>};
                   _ -> Subject
               end,
    Times = [last_noticed(Own, Other)
             || [_ | _] = OwnVisits <- [visits({User, '_', '_'})],
                #hearsay_visit{key = {Person, Room, _}} = Other <- visits({Accounts, '_', '_'}), Person /= User,
                #hearsay_visit{key = {_, OwnRoom, _}} = Own <- OwnVisits, OwnRoom == Room, overlap(Own, Other)],
    lists:max([0 | Times]) div 1000000.

last_noticed(#hearsay_visit{ended = Left} = Own, #hearsay_visit{began = Began, spoke = Spoke, wrote = Wrote}) ->
    lists:max([Began, maps:get(person_of(Own), Wrote, 0) | [Spoke || Spoke =< Left]]).
