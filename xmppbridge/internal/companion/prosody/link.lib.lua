-- The link to the node: commands from it, and events for it, which are kept until it has taken them.

local new_id = require "util.id".medium;
local st = require "util.stanza";

local batch_size = 200;
-- Seconds for which events gather before they are sent, and to wait after a failure.
local batch_delay, retry_delay = 1, 10;
-- How many events may wait: those that are stored at once, and the others.
local most = { durable = 20000, passing = 50000 };
-- How many stored events of one user may wait, so that nobody can crowd out the rest.
local most_per_user = 1000;

local function serve_commands(hearsay)
	-- The handler fills in the reply, or returns an error condition.
	function hearsay.command(iq_type, name, handler)
		module:hook(("iq-%s/host/%s:%s"):format(iq_type, hearsay.xmlns, name), function (event)
			local origin, stanza = event.origin, event.stanza;
			local reply, condition = st.reply(stanza), "forbidden";
			local is_node = origin.type == "component" and origin.host == hearsay.node_jid;
			if is_node and stanza.attr.from == hearsay.node_jid then
				condition = handler(stanza.tags[1], reply);
			end
			origin.send(condition and st.error_reply(stanza, "cancel", condition) or reply);
			return true;
		end);
	end

	-- Calls back with the payload of the node's result, or with nil and an error condition.
	function hearsay.ask(payload, callback)
		if not hearsay.is_connected() then return callback(nil, "service-unavailable"); end
		local iq = st.iq({ type = "set", from = module.host, to = hearsay.node_jid, id = new_id() }):add_child(payload);
		module:send_iq(iq):next(function (answer)
			if answer.stanza.attr.type == "result" then
				callback(answer.stanza.tags[1]);
			else
				callback(nil, (select(2, answer.stanza:get_error())));
			end
		end, function (err)
			callback(nil, err.condition);
		end):catch(function (err)
			module:log("error", "Handling the node's answer: %s", err);
		end);
	end
end

local accusing, withdrawing = { report = true, ban = true }, { unblock = true, unban = true };

-- Returns whose an event is, and whom it is about. All rooms count as one user, since anyone may make more.
local function parties(event)
	local attr = event.attr;
	return attr.user or "", attr.room and attr.room .. " " .. attr.jid or attr.jid;
end

-- Counts the events that wait, and says whether there is room for another.
local function new_backlog()
	local backlog, waiting = {}, { durable = 0, passing = 0 };
	-- By name: how many events wait, and by address the waiting reports and bans that are not withdrawn.
	local users = {};

	local function count(entry, delta)
		local class = entry.key and "durable" or "passing";
		waiting[class] = waiting[class] + delta;
		if not entry.key then return; end
		local name = parties(entry.event);
		local user = users[name] or { waiting = 0, reports = {} };
		user.waiting = user.waiting + delta;
		users[name] = user.waiting > 0 and user or nil;
		return user;
	end

	function backlog.add(entry)
		local user, kind, address = count(entry, 1), entry.event.name, select(2, parties(entry.event));
		if accusing[kind] then
			user.reports[address] = entry;
		elseif withdrawing[kind] and address then
			user.reports[address] = nil;
		elseif withdrawing[kind] then
			user.reports = {};
		end
	end

	function backlog.remove(entry)
		local user, address = count(entry, -1), select(2, parties(entry.event));
		if user and user.reports[address] == entry then user.reports[address] = nil; end
	end

	-- There is always room to take back a report that waits. That can at most double their number.
	function backlog.admits(event, durable)
		if not durable then return waiting.passing < most.passing; end
		local name, address = parties(event);
		local user = users[name] or { waiting = 0, reports = {} };
		local takes_back = withdrawing[event.name] and (user.reports[address] or not address and next(user.reports));
		return takes_back or waiting.durable < most.durable and user.waiting < most_per_user;
	end

	return backlog;
end

local function keep_events(hearsay)
	local store = module:open_store("hearsay_spool");
	-- Keys start with @, which no user name has: deleting a user clears that name in every store.
	local unstored_key = "@unstored";
	local queue, serial = {}, 0; -- Entries are { serial, event, key (if stored) }.
	local backlog = new_backlog();
	local flight, link, timer, complaint;

	local function complain(text)
		if text ~= complaint then module:log("warn", "%s", text); end
		complaint = text;
	end

	local function drop_first(n)
		for i = 1, n do
			backlog.remove(queue[i]);
			if queue[i].key then store:set(queue[i].key, nil); end
		end
		for i = 1, #queue do queue[i] = queue[i + n]; end
	end

	-- A batch takes at most one look into an archive.
	local function next_batch()
		local batch = st.stanza("events", { xmlns = hearsay.xmlns });
		for i = 1, math.min(#queue, batch_size) do
			local event = queue[i].event;
			local names_messages = event:get_child("stanza-id");
			batch:add_direct_child(names_messages and hearsay.with_messages(event) or event);
			if names_messages then break; end
		end
		return batch;
	end

	local flush;
	local function flush_in(delay)
		timer = timer or module:add_timer(delay, function ()
			timer = nil;
			flush();
		end);
	end

	function flush()
		if flight or not queue[1] then return; end
		if not hearsay.is_connected() then return flush_in(retry_delay); end
		local batch = next_batch();
		flight = batch;
		hearsay.ask(batch, function (taken, condition)
			if flight ~= batch then return; end
			flight = nil;
			if taken then
				complaint = nil;
				drop_first(math.min(tonumber(taken.attr.count) or 0, #batch.tags));
				return flush();
			elseif condition == "forbidden" then
				complain("The Hearsay node does not serve this host: add it to domains in hearsay.toml");
			end
			flush_in(retry_delay);
		end);
	end

	-- Queues an event. One that must not be lost is stored first, and sent at once.
	function hearsay.tell(event, durable)
		if not backlog.admits(event, durable) then
			return complain("Too many events are waiting for the Hearsay node, so new ones are dropped");
		end
		serial, event.attr.id, event.attr.at = serial + 1, new_id(), ("%d"):format(os.time());
		local entry = { serial = serial, event = event, key = durable and "@" .. event.attr.id or nil };
		queue[#queue + 1] = entry;
		backlog.add(entry);
		if not durable then return flush_in(batch_delay); end
		local ok, err = store:set(entry.key, { { serial = serial, event = st.preserialize(event) } });
		if not ok then module:log("error", "Could not store an event for the Hearsay node: %s", err); end
		flush();
	end

	module:hook("hearsay-tell", function (event) hearsay.tell(event, true); end);

	-- A batch that went out over an earlier link will never be answered.
	function hearsay.greeted(new_link)
		if new_link ~= link then link, flight = new_link, nil; end
		flush();
	end

	for key in pairs(hearsay.names(store.users, store) or {}) do
		for _, saved in ipairs(store:get(key) or {}) do
			local entry = { serial = saved.serial, event = st.deserialize(saved.event) };
			if key ~= unstored_key then entry.key = key; end
			queue[#queue + 1], serial = entry, math.max(serial, entry.serial);
		end
	end
	table.sort(queue, function (a, b) return a.serial < b.serial; end);
	for _, entry in ipairs(queue) do backlog.add(entry); end
	store:set(unstored_key, nil);

	function module.unload()
		local unstored = {};
		for _, entry in ipairs(queue) do
			if not entry.key then
				unstored[#unstored + 1] = { serial = entry.serial, event = st.preserialize(entry.event) };
			end
		end
		store:set(unstored_key, unstored[1] and unstored);
	end
	module:hook_global("server-stopping", module.unload);
end

return function (hearsay)
	serve_commands(hearsay);
	keep_events(hearsay);
end
