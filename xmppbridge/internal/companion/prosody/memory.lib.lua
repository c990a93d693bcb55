-- Remembers who has written to whom, across restarts.
--
-- A memory maps the hash of a local account and another address to when one last wrote to the
-- other, and how often. There is one for each direction, so that no flood from outside can make
-- the module forget whom its users have written to. A third has whom the node was asked about.

local sha256 = require "util.hashes".sha256;

local day = 24 * 3600;
local longest_kept = 90 * day;
-- A crash loses what has been noted in this many seconds.
local save_interval = 300;
-- No rule tells higher counts apart.
local highest_count = 3;
-- Packing this many entries pauses the server for a few hundredths of a second.
local most_unpacked = 10000;

-- Entries ("KEY=TIME,COUNT;") are packed into strings by the start of their keys, since
-- every object that lasts slows the garbage collector's rounds.
local function bucket_of(key) return key:sub(1, 3); end

-- Returns an entry's time and count, and where it starts and ends in its bucket.
local function find(buckets, key)
	local bucket = buckets[bucket_of(key)] or "";
	local first = bucket:find(key, 1, true);
	if not first then return nil, nil, 1, 0; end
	local _, last, time, count = bucket:find("^%x+=(%d+),(%d+);", first);
	return tonumber(time), tonumber(count), first, last;
end

local function put(buckets, key, time, count)
	local bucket = buckets[bucket_of(key)] or "";
	local _, _, first, last = find(buckets, key);
	local entry = ("%s=%d,%d;"):format(key, time, count);
	buckets[bucket_of(key)] = bucket:sub(1, first - 1) .. entry .. bucket:sub(last + 1);
end

local function sweep(buckets, oldest)
	local function drop_if_old(time) return tonumber(time) < oldest and ""; end
	for name, bucket in pairs(buckets) do
		local kept = bucket:gsub("%x+=(%d+),%d+;", drop_if_old);
		buckets[name] = kept ~= "" and kept or nil;
	end
end

-- Opens a memory. When its recent half is full, the older half is forgotten.
local function open(store, name, most)
	local halves = store:get(name) or { recent = {}, older = {}, filled = 0 };
	local memory, changed = {}, false;
	-- The entries of the recent half that are in use, so that a conversation costs no work on strings.
	local times, counts, unpacked = {}, {}, 0;

	local function pack()
		for key, time in pairs(times) do put(halves.recent, key, time, counts[key]); end
		times, counts, unpacked = {}, {}, 0;
	end

	-- Returns the time, or nil, and the count.
	function memory.get(key)
		if times[key] then return times[key], counts[key]; end
		local time, count = find(halves.recent, key);
		if not time then time, count = find(halves.older, key); end
		return time, count or 0;
	end

	local function make_room()
		if halves.filled >= math.floor(most / 2) then
			pack();
			halves = { recent = {}, older = halves.recent, filled = 0 };
		end
		halves.filled = halves.filled + 1;
	end

	-- Returns the count of an entry that is about to be noted.
	local function unpack_entry(key)
		local _, count = memory.get(key);
		if unpacked >= most_unpacked then pack(); end
		if not find(halves.recent, key) then make_room(); end
		unpacked, changed = unpacked + 1, true;
		return count;
	end

	-- Sets an entry's time to now, and adds to its count, which it returns.
	function memory.note(key, more)
		local count = (counts[key] or unpack_entry(key)) + more;
		times[key], counts[key] = os.time(), count < highest_count and count or highest_count;
		return count;
	end

	function memory.sweep()
		pack();
		sweep(halves.recent, os.time() - longest_kept);
		sweep(halves.older, os.time() - longest_kept);
		changed = true;
	end

	function memory.save()
		if not changed then return; end
		pack();
		local ok, err = store:set(name, halves);
		if not ok then module:log("error", "Could not store who has written to whom: %s", err); end
		changed = not ok;
	end

	return memory;
end

return function (hearsay)
	local store = module:open_store("hearsay_memory");
	local most = math.max(module:get_option_number("hearsay_memory_size", 100000), 2);
	-- The names start with @, which no user name has.
	local memories = {};
	for _, name in ipairs({ "received", "sent", "asked" }) do
		memories[name] = open(store, "@" .. name, most);
		hearsay[name] = memories[name];
	end

	-- A topic keeps an entry apart from that of the address's own messages.
	function hearsay.key(user, other, topic)
		return sha256(user .. " " .. other .. " " .. (topic or ""), true):sub(1, 20);
	end

	-- When an address, or for a domain any of its accounts, last wrote to a user. It is nil for never.
	function hearsay.last_wrote(user, subject)
		local topic = not subject:find("@", 1, true) and "domain" or nil;
		return (memories.received.get(hearsay.key(user, subject, topic)));
	end

	local function sweep_all()
		for _, memory in pairs(memories) do memory.sweep(); end
		return day;
	end
	module:add_timer(sweep_all(), sweep_all);

	-- Prosody calls this before it reloads the module.
	function module.save()
		for _, memory in pairs(memories) do memory.save(); end
	end
	module:hook_global("server-stopping", module.save);
	module:add_timer(save_interval, function ()
		module.save();
		return save_interval;
	end);
end
