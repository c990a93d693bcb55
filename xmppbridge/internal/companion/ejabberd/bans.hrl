%%% Passing on the bans that moderators set, and their ends. Each is the word of whoever made the room.

%% The person is `awaited' until the new room has had its first stanza.
-record(hearsay_maker, {room, person}).

make_makers() ->
    ejabberd_mnesia:create(?MODULE, hearsay_maker,
                           [{disc_copies, [node()]}, {attributes, record_info(fields, hearsay_maker)}]).

%% The hook does not say who asks. But they will be the room's only owner, and the first to be heard there.
room_wanted(IsAllowed, _Host, Name, Service) ->
    IsAllowed andalso mnesia:dirty_write(#hearsay_maker{room = {Name, Service, <<>>}, person = awaited}),
    IsAllowed.

witness_maker(Stanza, State) ->
    [mnesia:dirty_write(Maker#hearsay_maker{person = sender(Stanza)})
     || #hearsay_maker{person = awaited} = Maker <- mnesia:dirty_read(hearsay_maker, recipient(Stanza)),
        mod_muc_room:get_affiliation(xmpp:get_from(Stanza), State) == owner].

%% No hook tells for sure that a room has ended. One that is made anew before this runs gets its new maker.
prune_makers(Host) ->
    [mnesia:dirty_delete(hearsay_maker, Room)
     || Service <- room_services(Host), ejabberd_router:is_my_route(Service),
        {Name, Own, _} = Room <- mnesia:dirty_all_keys(hearsay_maker), Own == Service,
        mod_muc:find_online_room(Name, Service) == error, mod_muc:restore_room(Host, Service, Name) == error].

%% The room has yet to act on a moderator's items, and may refuse. So the sweeper looks at what came of them.
watch_bans(Host, IQ, Items, State) ->
    Room = recipient(IQ),
    Before = [{Person, mod_muc_room:get_affiliation(jid:make(Person), State) == outcast}
              || Item <- Items, attr(affiliation, Item) /= <<>>,
                 {Name, _, _} = Person <- named_in(Host, Room, Item), Name /= <<>>],
    Before == [] orelse tell_sweeper(Host, {affiliated, Room, sender(IQ), lists:usort(Before)}).

tell_bans(Host, Room, Moderator, Before, Affiliations) ->
    Attrs = [{room, Room}, {owner, owner_of(Room, Affiliations, Moderator)}],
    Events = [ban_event(IsBanned, Room, Person, [{jid, Person} | Attrs])
              || Affiliations /= #{}, {Person, WasBanned} <- Before,
                 IsBanned <- [maps:get(Person, Affiliations, none) == outcast], IsBanned /= WasBanned],
    Events == [] orelse tell_durably(Host, Events).

ban_event(true, Room, Person, Attrs) -> el(ban, [{shared, last_in(Person, Room)} | Attrs], []);
ban_event(false, _Room, _Person, Attrs) -> el(unban, Attrs, []).

%% Anyone can be named an owner without being asked, so the list of owners is only second best.
owner_of(Room, Affiliations, Moderator) ->
    Makers = [Maker || #hearsay_maker{person = {_, _, _} = Maker} <- mnesia:dirty_read(hearsay_maker, Room)],
    Owners = [text(Owner) || {{Name, _, _} = Owner, owner} <- maps:to_list(Affiliations), Name /= <<>>],
    hd(Makers ++ lists:sort(Owners) ++ [Moderator]).
