-- The local copy of the node's tables, which all hosts share.
--
-- A table maps the SHA-256 of an address to a few words. Its file holds rows
-- ("KEY=VALUE;") in lines that each end with the digest that they lead to.
-- Later rows win, and a line that a crash cut short is left out.

local sha256 = require "util.hashes".sha256;

local names = { "verdicts", "senders", "screens", "affiliations", "bans", "vouched" };
-- A file is written anew when its changes outweigh its table by this many bytes.
local slack = 1024 * 1024;

local row_pattern = "(%x+)=([^;\n]*);";

local function collect(rows, text)
	for key, value in text:gmatch(row_pattern) do
		rows[key] = value ~= "" and value or nil;
	end
end

-- Rows are packed into a few thousand strings, by the start of their keys. With a
-- string for each, the garbage collector's rounds would cost a sixth of the server's speed.
local function bucket_of(key) return key:sub(1, 3); end

local function pack(path, rows, digest)
	local buckets = {};
	for key, value in pairs(rows) do
		local name = bucket_of(key);
		buckets[name] = buckets[name] or {};
		table.insert(buckets[name], key .. "=" .. value .. ";");
	end
	for name, bucket in pairs(buckets) do
		buckets[name] = table.concat(bucket);
	end
	-- Room is how many bytes of changes the file may still take before it is written anew.
	-- It starts with none, since it may end in a torn line.
	return { path = path, buckets = buckets, digest = digest, room = 0 };
end

-- Returns a row's value, and where the row starts and ends in its bucket.
local function find(bucket, key)
	local first, equals = bucket:find(key .. "=", 1, true);
	if not first then return nil, 1, 0; end
	local last = bucket:find(";", equals, true);
	return bucket:sub(equals + 1, last - 1), first, last;
end

local function apply(tab, text)
	for key, value in text:gmatch(row_pattern) do
		local bucket = tab.buckets[bucket_of(key)] or "";
		local _, first, last = find(bucket, key);
		local row = value ~= "" and key .. "=" .. value .. ";" or "";
		tab.buckets[bucket_of(key)] = bucket:sub(1, first - 1) .. row .. bucket:sub(last + 1);
	end
end

local function read_table(path)
	local file, rows, digest = io.open(path), {}, "";
	for line in (file and file:read("*a") or ""):gmatch("[^\n]+") do
		local reached = line:match("#(%x+)%.$");
		if not reached then break; end
		collect(rows, line);
		digest = reached;
	end
	if file then file:close(); end
	return pack(path, rows, digest);
end

local function write(path, mode, text)
	local file, err = io.open(path, mode);
	if not file then return nil, err; end
	local written, write_err = file:write(text);
	local closed, close_err = file:close();
	return written and closed, write_err or close_err;
end

local function rewrite(tab)
	local parts = {};
	for _, bucket in pairs(tab.buckets) do parts[#parts + 1] = bucket; end
	local text = table.concat(parts) .. "#" .. tab.digest .. ".\n";
	tab.room = #text + slack;
	local ok, err = write(tab.path .. "~", "w", text);
	if not ok then return nil, err; end
	return os.rename(tab.path .. "~", tab.path);
end

-- Stores a change, or the whole table if there is none. The copy in memory holds even if that fails.
local function save(tab, change)
	local ok, err;
	if change and #change <= tab.room then
		tab.room = tab.room - #change;
		ok, err = write(tab.path, "a", change .. "#" .. tab.digest .. ".\n");
	else
		ok, err = rewrite(tab);
	end
	if not ok then
		tab.room = 0;
		module:log("error", "Could not store the copy of the node's decisions: %s", err);
	end
end

-- Returns the stage of a row that holds at a time, and when the next begins.
local function stage_at(now, value)
	local current = value:match("^[^|]*");
	for from, words in value:gmatch("|(%d+) ([^|]*)") do
		if now < tonumber(from) then return current, tonumber(from); end
		current = words;
	end
	return current, math.huge;
end

return function (hearsay)
	local copy = module:shared("/*/hearsay/copy-" .. hearsay.node_jid);
	if not copy.tables then
		copy.tables, copy.incoming, copy.generation = {}, {}, 0;
		for _, name in ipairs(names) do
			copy.tables[name] = read_table(("%s/%s.%s"):format(prosody.paths.data, hearsay.node_jid, name));
		end
	end
	-- Its generation moves when a table changes or a verdict ends, which is when caches must be dropped.
	hearsay.copy = copy;

	local function changed(name)
		copy.generation = copy.generation + 1;
		if name == "verdicts" then prosody.events.fire_event("hearsay-verdicts/" .. hearsay.node_jid, {}); end
	end

	-- Only the ends of verdicts that were looked up are awaited, which spares a search of
	-- the table. Whoever acted on one looks it up again after each change, and so none is missed.
	copy.next_end = copy.next_end or math.huge;
	module:add_timer(1, function ()
		if os.time() >= copy.next_end then
			copy.next_end = math.huge;
			changed("verdicts");
		end
		return 1;
	end);

	function hearsay.digests()
		local digests = {};
		for name, tab in pairs(copy.tables) do digests[name] = tab.digest; end
		return digests;
	end

	function hearsay.replace(request)
		local name = request.attr.table;
		if request.attr.first and copy.tables[name] then
			copy.incoming[name] = {};
		end
		local rows = copy.incoming[name];
		if not rows then return "conflict"; end
		collect(rows, request:get_text() or "");
		if request.attr.digest then
			local tab = pack(copy.tables[name].path, rows, request.attr.digest);
			copy.tables[name], copy.incoming[name] = tab, nil;
			save(tab);
			changed(name);
		end
	end

	function hearsay.change(request)
		local tab, rows = copy.tables[request.attr.table], request:get_text() or "";
		if not tab or tab.digest ~= request.attr.base or not request.attr.digest then return "conflict"; end
		apply(tab, rows);
		tab.digest = request.attr.digest;
		save(tab, rows);
		changed(request.attr.table);
	end

	-- Returns the words of a row as it stands now, or nothing.
	local function row(name, subject)
		if not subject then return; end
		local key = sha256(subject, true);
		local value = find(copy.tables[name].buckets[bucket_of(key)] or "", key);
		if not value then return; end
		local words, ends = stage_at(os.time(), value);
		if name == "verdicts" then copy.next_end = math.min(copy.next_end, ends); end
		return words:match("^(%S+) ?(%S*) ?(%S*)");
	end

	local subjects = hearsay.subjects;

	function hearsay.account_row(name, bare)
		return row(name, (subjects(bare)));
	end

	function hearsay.domain_row(name, bare)
		return row(name, select(2, subjects(bare)));
	end

	-- Returns a subject's verdict and shield, or nothing if it has no row.
	local function listing(subject)
		return row("verdicts", subject);
	end

	-- Returns "accept", "limit" or "block", and the domain if that is what earned it.
	function hearsay.verdict(bare)
		local account, domain = subjects(bare);
		local own, shield = listing(account);
		if shield == "all" or own == "block" then return own; end
		local inherited, rest = listing(domain), domain;
		while not inherited and rest do
			inherited, rest = listing("*." .. rest), rest:match("%.(.+)");
		end
		if inherited == "block" or inherited == "limit" and shield ~= "limit" then
			return inherited, domain;
		end
		return own or "accept";
	end
	module.environment.verdict = hearsay.verdict; -- For other modules and the admin's shell.
end
