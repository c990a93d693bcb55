%%% Following which rooms each session is in, on any server.
%%%
%%% Only a user's own presence can start a stay, so no sender can pose as a room that they have joined.
%%% A stay, under the key {UserName, Room, Resource}, is one of:
%%%
%%%   knocking  plain presence went to a full address, which some rooms take for a join
%%%   joining   a join went out, and the room has yet to answer
%%%   guest     the room has let the user in
%%%   member    and has named them a member, an admin or an owner

-define(MOST_STAYS, 1000). % of one session

%% A session is a full address.
stay({Name, Host, Resource}, Room) ->
    case ets:lookup(memory(Host, stays), {Name, Room, Resource}) of
        [{_, Stay}] -> Stay;
        [] -> none
    end.

set_stay({Name, Host, Resource}, Room, none) ->
    ets:delete(memory(Host, stays), {Name, Room, Resource});
set_stay({Name, Host, Resource} = Session, Room, Stay) ->
    Fits = stay(Session, Room) /= none
        orelse ets:select_count(memory(Host, stays), [{{{Name, '_', Resource}, '_'}, [], [true]}]) < ?MOST_STAYS,
    Fits andalso ets:insert(memory(Host, stays), {{Name, Room, Resource}, Stay}).

end_stays(#{jid := JID} = State, _Reason) ->
    end_stays(jid:tolower(JID)),
    State;
end_stays(State, _Reason) ->
    State.

end_stays({Name, Host, Resource}) -> ets:match_delete(memory(Host, stays), {{Name, '_', Resource}, '_'}).

%% This runs for every stanza, and so walks the keys, where a search would first be compiled. 0 is before any resource.
has_joined({Name, Host, _}, Room) -> has_joined_after(Host, {Name, Room, 0}).

has_joined_after(Host, {Name, Room, _} = Key) ->
    case ets:next(memory(Host, stays), Key) of
        {Name, Room, Resource} = Next ->
            is_joined(stay({Name, Host, Resource}, Room)) orelse has_joined_after(Host, Next);
        _ ->
            false
    end.

is_joined(Stay) -> Stay /= none andalso Stay /= knocking.

%% What a room sent before it heard that the user had left, or that the server restarted, is still on its way.
was_in({_, Host, _} = User, Room) -> memory_has(Host, sent, memory_key(User, Room, "room")).

is_join(Stanza) -> xmpp:get_type(Stanza) == available andalso children(x, ?NS_JOIN, xmpp:encode(Stanza)) /= [].

track_sent_presence(Presence, Room) ->
    Session = jid:tolower(xmpp:get_from(Presence)),
    IsToNick = jid:tolower(xmpp:get_to(Presence)) /= Room,
    case {xmpp:get_type(Presence), is_join(Presence), stay(Session, Room)} of
        {unavailable, _, _} -> set_stay(Session, Room, none);
        {available, true, Stay} when Stay == none; Stay == knocking -> set_stay(Session, Room, joining);
        {available, false, none} when IsToNick -> set_stay(Session, Room, knocking);
        _ -> ok
    end.

track_received_presence(Presence, {_, Host, _} = User, Room) ->
    Session = jid:tolower(xmpp:get_to(Presence)),
    Stay = stay(Session, Room),
    IsInside = Stay == guest orelse Stay == member,
    Wrappers = [Wrapper || Stay /= none, Wrapper <- occupant_wrappers(Presence)],
    Codes = [attr(code, Status) || Wrapper <- Wrappers, Status <- children(status, Wrapper)],
    IsOwn = lists:member(<<"110">>, Codes),
    IsNewNick = lists:member(<<"303">>, Codes),
    case xmpp:get_type(Presence) of
        error when not IsInside ->
            set_stay(Session, Room, none);
        available when IsOwn ->
            set_stay(Session, Room, stay_of([attr(affiliation, Item) || Item <- children(item, hd(Wrappers))])),
            memory_note(Host, sent, memory_key(User, Room, "room"), 0);
        unavailable when IsOwn, IsInside, not IsNewNick ->
            set_stay(Session, Room, none);
        _ ->
            ok
    end.

stay_of([Affiliation | _]) when Affiliation == <<"member">>; Affiliation == <<"admin">>; Affiliation == <<"owner">> ->
    member;
stay_of(_Affiliations) ->
    guest.
