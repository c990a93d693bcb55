-- Remembers who was in which room under which nick, so that a report of an occupant finds the person.
--
-- A visit is all of one person's time at one seat (room@service/nick), from their first arrival to their
-- last departure. Counting the gaps in can only make a nick ambiguous, never give it to someone else.

local jid = require "util.jid";
local now = require "util.time".now;
local sha256 = require "util.hashes".sha256;

-- Seconds for which a visit is kept after it ended.
local lately = 7 * 86400;
-- How many ended visits are kept, and how many may end between two prunings.
local most_visits, most_unpruned = 20000, 5000;
-- How many of the people whom a visitor wrote to privately are kept.
local most_partners = 50;
-- Someone is new to a room until they have said this many things there, the first so many seconds ago.
local first_words, first_seconds = 3, 600;

-- Seats share 65,536 slots, which bounds what is kept of the visits that had to go early.
local function slot_of(seat) return sha256(seat, true):sub(1, 4); end

local function ending(visit) return visit.ended or math.huge; end

local function overlap(a, b) return a.began <= ending(b) and b.began <= ending(a); end

-- What was said before someone came is shown to them as history.
local function could_see(own, other)
	return overlap(own, other) or other.spoke ~= nil and other.began <= ending(own);
end

-- When the other last did something that the one who made their own visit could notice, or 0.
local function last_noticed(user, own, other)
	if not overlap(own, other) then return 0; end
	local spoke = other.spoke and other.spoke <= ending(own) and other.spoke or 0;
	return math.max(other.began, spoke, other.wrote and other.wrote[user] or 0);
end

local function drop_oldest(times, most)
	local count, oldest = 0, nil;
	for key, time in pairs(times) do
		count = count + 1;
		if not oldest or time < times[oldest] then oldest = key; end
	end
	if count > most then times[oldest] = nil; end
end

return function (hearsay)
	local store = module:open_store("hearsay_visits");
	local saved = store:get("@visits") or {};
	store:set("@visits", nil);

	-- By bare address, then by seat: { began, ended, spoke, wrote = { [address] = time }, asked_voice, said, regular }.
	-- `said` has the times of the first few messages with text.
	local people = saved.people or {};
	-- By slot: until when someone who was forgotten early may be the one whom a report means.
	local doubts = saved.doubts or {};
	local unpruned = 0;

	local visits = {
		-- The visits that go on, by seat. Each is { person, verdict }, with the verdict last acted on.
		seated = {};
		-- The rooms that had occupants when the module last stopped.
		were_occupied = saved.occupied or {};
	};
	hearsay.visits = visits;

	local function forget(person, seat)
		people[person][seat] = nil;
		if not next(people[person]) then people[person] = nil; end
	end

	local function prune()
		local ended, time = {}, now();
		for person, seats in pairs(people) do
			for seat, visit in pairs(seats) do
				if visit.ended then table.insert(ended, { person = person, seat = seat, at = visit.ended }); end
			end
		end
		table.sort(ended, function (a, b) return a.at > b.at; end);
		for rank, visit in ipairs(ended) do
			if rank > most_visits or visit.at + lately < time then
				local slot = slot_of(visit.seat);
				doubts[slot] = math.max(doubts[slot] or 0, visit.at + lately);
				forget(visit.person, visit.seat);
			end
		end
		for slot, ends in pairs(doubts) do
			if ends < time then doubts[slot] = nil; end
		end
		unpruned = 0;
	end
	module:add_timer(0, function ()
		prune();
		return 3600;
	end);

	-- Returns the visit that goes on at a seat, if any.
	function visits.at(seat)
		local seated = visits.seated[seat];
		return seated and people[seated.person][seat];
	end

	function visits.leave(seat)
		local visit = visits.at(seat);
		if not visit then return; end
		visit.ended, visits.seated[seat] = now(), nil;
		unpruned = unpruned + 1;
		if unpruned >= most_unpruned then prune(); end
	end

	-- Says whether the person has only now taken the seat.
	function visits.arrive(seat, person)
		if visits.seated[seat] and visits.seated[seat].person == person then return false; end
		visits.leave(seat);
		people[person] = people[person] or {};
		local visit = people[person][seat] or { began = now() };
		people[person][seat], visit.ended = visit, nil;
		visits.seated[seat] = { person = person };
		return true;
	end

	function visits.spoke(seat, message)
		local visit = visits.at(seat);
		if not visit then return; end
		visit.spoke, visit.said = now(), visit.said or {};
		if #visit.said < first_words and hearsay.shown_text(message) ~= "" then table.insert(visit.said, now()); end
	end

	function visits.wrote(seat, recipient)
		local visit = visits.at(seat);
		if not visit then return; end
		visit.wrote = visit.wrote or {};
		visit.wrote[recipient] = now();
		drop_oldest(visit.wrote, most_partners);
	end

	-- Returns a person's visits to a room, by seat.
	function visits.of(person, room_address)
		local found = {};
		for seat, visit in pairs(people[person] or {}) do
			if jid.bare(seat) == room_address then found[seat] = visit; end
		end
		return found;
	end

	-- Whether a person has spoken in a room for long enough. Their seat, if they have one, remembers that.
	function visits.is_regular(seat, address, room_address)
		local own, said, first = visits.at(seat) or {}, 0, math.huge;
		if own.regular then return true; end
		for _, visit in pairs(visits.of(jid.bare(address), room_address)) do
			for _, time in ipairs(visit.said or {}) do said, first = said + 1, math.min(first, time); end
		end
		own.regular = said >= first_words and first + first_seconds <= now() or nil;
		return own.regular;
	end

	-- Returns when a person was last in a room, or nil.
	function visits.last_in(person, room_address)
		local last;
		for _, visit in pairs(visits.of(person, room_address)) do last = math.max(last or 0, visit.ended or now()); end
		return last;
	end

	function visits.has_written(person, room_address, recipient)
		for _, visit in pairs(visits.of(person, room_address)) do
			if visit.wrote and visit.wrote[recipient] then return true; end
		end
		return false;
	end

	-- Returns the one person whom a user can have seen under a nick, or nil if there is none or several.
	function visits.occupant(room_address, nick, user)
		local seat, found = room_address .. "/" .. nick, nil;
		local own_visits = visits.of(user, room_address);
		if not next(own_visits) or doubts[slot_of(seat)] then return nil; end
		for person, seats in pairs(people) do
			for _, own in pairs(seats[seat] and person ~= user and own_visits or {}) do
				if could_see(own, seats[seat]) then
					if found and found ~= person then return nil; end
					found = person;
				end
			end
		end
		return found;
	end

	local function accounts_of(subject)
		if jid.node(subject) then return { subject }; end
		local accounts = {};
		for person in pairs(people) do
			if jid.host(person) == subject then table.insert(accounts, person); end
		end
		return accounts;
	end

	-- Returns when a subject last joined, spoke or wrote privately in a user's presence, or nil.
	function visits.last_shared(user, subject)
		local own_by_room, last = {}, 0;
		for seat, own in pairs(people[user] or {}) do
			local room_address = jid.bare(seat);
			own_by_room[room_address] = own_by_room[room_address] or {};
			table.insert(own_by_room[room_address], own);
		end
		for _, person in ipairs(next(own_by_room) and accounts_of(subject) or {}) do
			for seat, other in pairs(person ~= user and people[person] or {}) do
				for _, own in ipairs(own_by_room[jid.bare(seat)] or {}) do
					last = math.max(last, last_noticed(user, own, other));
				end
			end
		end
		return last > 0 and math.floor(last) or nil;
	end

	-- Ends every visit, and stores them. Those who are still there arrive again when the module starts.
	function visits.save()
		for seat in pairs(visits.seated) do
			visits.were_occupied[jid.bare(seat)] = true;
			visits.leave(seat);
		end
		store:set("@visits", { people = people, doubts = doubts, occupied = visits.were_occupied });
	end
end
