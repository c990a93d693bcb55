-- Applies verdicts to those who are in a room: the blocked are removed, and the limited are hushed.
--
-- The hushed become visitors. A mark on their seat has the role to give back, or says that a moderator has
-- given them voice in spite of the limit. Marks are in the room's data, which Prosody stores with its occupants.

local jid = require "util.jid";
local st = require "util.stanza";

-- Seconds for which changes gather before a sweep. The longer one takes, the longer the next waits.
local sweep_delay, rest_factor = 0.5, 20;

local function mark_of(room, seat)
	return room._data.hearsay_marks and room._data.hearsay_marks[seat];
end

local function set_mark(room, seat, mark)
	if mark_of(room, seat) == mark then return; end
	local marks = room._data.hearsay_marks or {};
	marks[seat] = mark;
	room._data.hearsay_marks = next(marks) and marks or nil;
end

return function (hearsay)
	local muc, visits = module:depends("muc"), hearsay.visits;
	hearsay.trusted = { member = true, admin = true, owner = true };

	-- Returns the verdict that holds inside a room. Those whom the room has chosen to trust have none there.
	function hearsay.verdict_in(room, person, seat)
		local verdict, domain = hearsay.verdict(person);
		if verdict == "accept" or hearsay.trusted[room:get_affiliation(person)] then return "accept"; end
		if verdict == "limit" and mark_of(room, seat) == "voiced" then return "accept"; end
		return verdict, domain;
	end

	local function is_to_hush(room, occupant)
		local person = occupant.bare_jid;
		return hearsay.verdict_in(room, person, occupant.nick) ~= "accept"
			and hearsay.enforce("give no voice to the limited", person);
	end

	local function hush(room, occupant)
		if mark_of(room, occupant.nick) and occupant.role == "visitor" then return; end
		set_mark(room, occupant.nick, occupant.role);
		for session, presence in occupant:each_session() do
			local wordless = st.clone(presence);
			hearsay.remove_text(wordless);
			occupant:set_session(session, wordless);
		end
		room:save_occupant(occupant);
		room:set_role(true, occupant.nick, "visitor");
	end

	local function give_back(room, occupant, verdict)
		local mark = mark_of(room, occupant.nick);
		if not mark or mark == "voiced" and verdict == "limit" then return; end
		set_mark(room, occupant.nick, nil);
		if occupant.role == "visitor" and mark ~= "visitor" and mark ~= "voiced" then
			room:set_role(true, occupant.nick, mark);
		end
	end

	local function settle(room, occupant, verdict)
		if hearsay.verdict_in(room, occupant.bare_jid, occupant.nick) == "block" then
			if not hearsay.enforce("remove from a room the blocked", occupant.bare_jid) then return; end
			-- Everyone in the room reads this, so it does not say whose verdict it is.
			room:set_role(true, occupant.nick, nil, "Removed for reputation. " .. hearsay.where_to_turn());
		elseif is_to_hush(room, occupant) then
			hush(room, occupant);
		else
			give_back(room, occupant, verdict);
		end
	end

	-- Wakes no room for anyone whose verdict is as it was.
	local function sweep()
		local changed = {};
		for seat, seated in pairs(visits.seated) do
			local verdict = hearsay.verdict(seated.person);
			if verdict ~= seated.verdict then changed[seat], seated.verdict = verdict, verdict; end
		end
		for seat, verdict in pairs(changed) do
			local room = muc.get_room_from_jid(jid.bare(seat));
			local occupant = room and room:get_occupant_by_nick(seat);
			if occupant then settle(room, occupant, verdict); end
		end
	end

	local due, delay = nil, sweep_delay;
	local function sweep_soon()
		due = due or module:add_timer(delay, function ()
			local began = os.clock();
			due = nil;
			sweep();
			delay = math.max(sweep_delay, math.min(rest_factor * (os.clock() - began), 60));
		end);
	end
	module:hook_global("hearsay-verdicts/" .. hearsay.node_jid, sweep_soon);

	local function reconsider(room, seat)
		local seated = visits.seated[seat];
		local untouched = hearsay.verdict(seated.person) == "accept" and not mark_of(room, seat);
		seated.verdict = untouched and "accept" or nil;
		if not untouched then sweep_soon(); end
	end

	local function take_seat(room, occupant)
		if visits.arrive(occupant.nick, occupant.bare_jid) then reconsider(room, occupant.nick); end
	end

	-- Every arrival, departure, and change of nick or role passes here.
	module:hook("muc-broadcast-presence", function (event)
		local room, occupant, seat = event.room, event.occupant, event.occupant.nick;
		if not occupant.role then
			if event.nick then set_mark(room, room.jid .. "/" .. event.nick, mark_of(room, seat)); end
			set_mark(room, seat, nil);
			visits.leave(seat);
			return;
		end
		take_seat(room, occupant);
		-- A moderator's word replaces whatever was to be given back.
		if event.actor and (mark_of(room, seat) or hearsay.verdict(occupant.bare_jid) == "limit") then
			set_mark(room, seat, occupant.role == "visitor" and "visitor" or "voiced");
		end
	end, 50);

	-- The role that comes with a change of affiliation is not a gift of voice.
	module:hook("muc-set-affiliation", function (event)
		for seat, visit in pairs(visits.of(event.jid, event.room.jid)) do
			if not visit.ended then
				if mark_of(event.room, seat) == "voiced" then set_mark(event.room, seat, nil); end
				reconsider(event.room, seat);
			end
		end
	end);

	-- This comes after every check that could refuse the join.
	module:hook("muc-occupant-pre-join", function (event)
		local room, occupant = event.room, event.occupant;
		if event.is_first_session then set_mark(room, occupant.nick, nil); end
		if not is_to_hush(room, occupant) then return; end
		hearsay.remove_text(event.stanza);
		if event.is_first_session then
			set_mark(room, occupant.nick, occupant.role);
			occupant.role = "visitor";
		end
	end, -100);

	local function strip_hushed(event)
		if is_to_hush(event.room, event.orig_occupant or event.occupant) then hearsay.remove_text(event.stanza); end
	end
	module:hook("muc-occupant-pre-change", strip_hushed, -100);
	module:hook("muc-occupant-pre-leave", strip_hushed, -100);

	-- Visitors cannot invite, but a limit must not stop an invitation to a contact. So the room checks the old role.
	module:wrap_event("muc-pre-invite", function (handlers, name, event)
		local room = event.room;
		local occupant = room:get_occupant_by_real_jid(event.stanza.attr.from);
		local mark = occupant and mark_of(room, occupant.nick);
		if not mark or mark == "voiced" then return handlers(name, event); end
		local role = occupant.role;
		occupant.role = mark;
		room:save_occupant(occupant);
		local refused = handlers(name, event);
		occupant.role = role;
		room:save_occupant(occupant);
		return refused;
	end);

	local function seat_everyone(room)
		for _, occupant in room:each_occupant() do take_seat(room, occupant); end
	end
	module:hook("muc-room-restored", function (event) seat_everyone(event.room); end);
	module:add_timer(0, function ()
		for room in muc.live_rooms() do seat_everyone(room); end
		for address in pairs(visits.were_occupied) do muc.get_room_from_jid(address); end
		visits.were_occupied = {};
	end);
end
