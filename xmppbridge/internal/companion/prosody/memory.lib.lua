-- Remembers who has written to whom, across restarts.
--
-- A memory maps the hash of a local account and another address to when one last wrote to the
-- other, and how often. There is one for each direction, so that no flood from outside can make
-- the module forget whom its users have written to.

local sha256 = require "util.hashes".sha256;

local day = 24 * 3600;
local longest_kept = 90 * day;
-- A crash loses what has been noted in this many seconds.
local save_interval = 300;
-- No rule tells higher counts apart, and a count that stands still spares a write.
local highest_count = 3;

-- Entries ("KEY=TIME,COUNT;") are packed into strings by the start of their keys, since
-- every object that lasts slows the garbage collector's rounds.
local function bucket_of(key) return key:sub(1, 3); end

-- Returns an entry's time and count, and where they start and end in its bucket.
local function find(bucket, key)
	if not bucket then return; end
	local _, equals = bucket:find(key, 1, true);
	if not equals then return; end
	local _, last, time, count = bucket:find("^=(%d+),(%d+)", equals + 1);
	return tonumber(time), tonumber(count), equals + 2, last;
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

	-- Returns the time, or nil, and the count.
	function memory.get(key)
		local time, count = find(halves.recent[bucket_of(key)], key);
		if not time then time, count = find(halves.older[bucket_of(key)], key); end
		return time, count or 0;
	end

	local function add(key, value)
		if halves.filled >= math.floor(most / 2) then halves = { recent = {}, older = halves.recent, filled = 0 }; end
		halves.recent[bucket_of(key)] = (halves.recent[bucket_of(key)] or "") .. key .. "=" .. value .. ";";
		halves.filled = halves.filled + 1;
	end

	-- Sets an entry's time to now, and adds to its count.
	function memory.note(key, more)
		local now, bucket = os.time(), halves.recent[bucket_of(key)];
		local time, count, first, last = find(bucket, key);
		local new_count = math.min((count or select(2, memory.get(key))) + more, highest_count);
		if time == now and count == new_count then return; end
		local value = ("%d,%d"):format(now, new_count);
		if time then
			halves.recent[bucket_of(key)] = bucket:sub(1, first - 1) .. value .. bucket:sub(last + 1);
		else
			add(key, value);
		end
		changed = true;
	end

	function memory.sweep()
		sweep(halves.recent, os.time() - longest_kept);
		sweep(halves.older, os.time() - longest_kept);
		changed = true;
	end

	function memory.save()
		if not changed then return; end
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
	local received, sent = open(store, "@received", most), open(store, "@sent", most);
	hearsay.received, hearsay.sent = received, sent;

	-- A topic keeps an entry apart from that of the address's own messages.
	function hearsay.key(user, other, topic)
		return sha256(user .. " " .. other .. " " .. (topic or ""), true):sub(1, 20);
	end

	-- When an address, or for a domain any of its accounts, last wrote to a user. It is nil for never.
	function hearsay.last_wrote(user, subject)
		local topic = not subject:find("@", 1, true) and "domain" or nil;
		return (received.get(hearsay.key(user, subject, topic)));
	end

	local function sweep_both()
		received.sweep();
		sent.sweep();
		return day;
	end
	module:add_timer(sweep_both(), sweep_both);

	-- Prosody calls this before it reloads the module.
	function module.save()
		received.save();
		sent.save();
	end
	module:hook_global("server-stopping", module.save);
	module:add_timer(save_interval, function ()
		module.save();
		return save_interval;
	end);
end
