%%% Asking the node about what newcomers say in this server's rooms, and about invitations through them.
%%%
%%% A room's own hooks come too late for a subject and miss private messages, so this is done on the way there.
%%% The seats stand in for the room, which a flood may keep too busy to be asked.

check_for_room(Host, Stanza) -> hold(ejabberd_router, Stanza, fun() -> room_question(Host, Stanza) end).

%% Returns a question, or false. An error is left alone, since it may quote someone else.
room_question(Host, Stanza) ->
    case {element(1, Stanza), xmpp:get_type(Stanza), nick_of(Stanza)} of
        {Kind, Type, _} when Kind /= message; Type == error -> false;
        {_, groupchat, _} -> question_to_room(Host, Stanza);
        {_, _, <<>>} -> question_through_room(Host, Stanza);
        _ -> question_to_room(Host, Stanza)
    end.

question_to_room(Host, Message) ->
    {Room, Person, _} = Key = seat_key(recipient(Message), xmpp:get_from(Message)),
    is_newcomer(Host, Key) andalso not (nick_of(Message) /= <<>> andalso is_answer(Host, Message))
        andalso #question{host = Host, from = Person, to = Room, room = true}.

%% Nobody is spared for not being in the room, since their join may be held too.
is_newcomer(Host, {Room, Person, _} = Key) ->
    Seats = case ets:lookup(seat_table(Host), Key) of
                [] -> ets:lookup(seat_table(Host), {Room, Person, subscriber});
                Own -> Own
            end,
    not lists:any(fun is_established/1, Seats) andalso not settles(Host, Room, Person, Seats)
        andalso (verdict(Host, Person) == accept orelse is_voiced(Host, Room, Person)).

is_established(#seat{regular = IsRegular, role = Role, affiliation = Affiliation}) ->
    IsRegular orelse Role == <<"moderator">> orelse stay_of([Affiliation]) == member.

%% Says whether a person has become a regular. Their seat remembers it, which is quicker.
settles(Host, Room, Person, Seats) ->
    IsRegular = is_regular(Person, Room),
    [change_seat(Host, Key, {#seat.regular, true}) || IsRegular, #seat{key = Key} <- Seats],
    IsRegular.
