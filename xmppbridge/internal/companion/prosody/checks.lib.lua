-- Asks the node about a stanza's text, and holds the stanza until the answer comes.
--
-- What is held between one sender and one recipient is a line, which leaves in order. A stanza that leaves is
-- routed anew. It then gets past `hold`, so whatever counts or remembers it belongs after that call.

local jid = require "util.jid";
local new_id = require "util.id".medium;
local st = require "util.stanza";
local timer = require "util.timer";

-- Seconds to wait for an answer. The rest of a quarter of a second is for the timer and the delivery.
local patience = 0.24;
-- How many stanzas may wait. One more sends the oldest on.
local most_held = 2000;
-- After this many questions with no word from the node, more would only fill the server's buffer.
local most_unanswered = 2000;
-- Prosody reads 8 KB of each connection in turn. Answers are longer than spam, and would fall behind a flood.
local read_size = 256 * 1024;

local error_types = { bounce = "cancel", wait = "wait" };
local steps = { replace = "remove the text of", bounce = "bounce the text of", wait = "slow down" };
local causes = { replace = "text", bounce = "text", wait = "hasty" };

local function flag(is_set) return is_set and "true" or nil; end

-- Prosody's own `send_iq` tracks only 256 requests, and a flood would push the batches of events out.
local function serve_questions(hearsay)
	local asked = module:shared("/*/hearsay/asked-" .. hearsay.node_jid);
	asked.callbacks, asked.unanswered = asked.callbacks or {}, asked.unanswered or 0;

	local function finish(id, answer)
		local callback = asked.callbacks[id];
		if not callback then return; end
		asked.callbacks[id] = nil;
		callback(answer);
		return true;
	end

	module:hook("iq/host", function (event)
		local stanza = event.stanza;
		if event.origin.host ~= hearsay.node_jid or event.origin.type ~= "component" then return; end
		asked.unanswered = 0;
		local conn = event.origin.conn;
		if conn and conn.set_mode then conn:set_mode(read_size); end
		return finish(stanza.attr.id, stanza.attr.type == "result" and stanza:get_child("checked", hearsay.xmlns));
	end, 100);

	-- Says whether it has asked. If so it calls back once, later, with the answer or with none.
	return function (stanza, question, callback)
		local can_ask = hearsay.is_connected() and asked.unanswered < most_unanswered;
		local text, from = can_ask and hearsay.shown_text(stanza) or "", hearsay.speaker();
		if text == "" or not from then return false; end
		local id = new_id();
		asked.callbacks[id], asked.unanswered = callback, asked.unanswered + 1;
		module:send(st.iq({ type = "get", from = from, to = hearsay.node_jid, id = id }):text_tag("check", text, {
			xmlns = hearsay.xmlns; from = question.from; to = question.to; dry = flag(hearsay.warn_only);
			room = flag(question.room); absent = flag(question.absent); ornament = flag(hearsay.is_ornament(stanza));
			private = flag(question.room and stanza.attr.type ~= "groupchat");
		}));
		-- Unlike the module's timers, this one outlasts a reload.
		timer.add_task(patience, function () finish(id); end);
		return true;
	end
end

-- Prosody empties a session when it ends, and what it sent before must still go out in its name.
local function keep_origin(origin)
	if origin.type ~= "c2s" then return nil; end
	local kept = { send = function () return false; end };
	for key, value in pairs(origin) do kept[key] = kept[key] or value; end
	return kept;
end

return function (hearsay)
	local ask = serve_questions(hearsay);
	-- Lines by name, and all that is held by serial number.
	local lines, held, oldest, newest, count = {}, {}, 1, 0, 0;
	local released = setmetatable({}, { __mode = "k" });

	-- Like an event handler, it returns true if that is the end of the stanza.
	local function obey(event, question, answer)
		local action = answer and answer.attr["do"];
		local text = action and answer:get_text() or "";
		if causes[action] then hearsay.note_stop(causes[action], question.from, question.to); end
		if error_types[action] then
			local condition = question.room and "forbidden" or "policy-violation";
			return hearsay.refuse(event, steps[action], question.from, error_types[action], condition, text);
		elseif action == "replace" and hearsay.enforce(steps[action], question.from) then
			hearsay.replace_text(event.stanza, text);
		end
	end

	local function release(entry)
		local stanza, question = entry.stanza, entry.question;
		local has_left = entry.kept and entry.origin.destroyed;
		if question and obey(entry, question, entry.answer) then return; end
		-- Nothing would ever take back the presence of a session that has ended.
		if has_left and entry.is_sent and stanza.name == "presence" and not stanza.attr.type then return; end
		if question and question.passed then question.passed(); end
		released[stanza] = true;
		prosody.core_post_stanza(has_left and entry.kept or entry.origin, stanza, entry.is_sent);
	end

	local function advance(line)
		while line.first and line.first.is_ready do
			local entry = line.first;
			line.first, held[entry.serial], count = entry.next, nil, count - 1;
			if not line.first then lines[line.name] = nil; end
			local ok, err = pcall(release, entry);
			if not ok then module:log("error", "Could not send a held stanza on: %s", err); end
		end
		while oldest <= newest and not held[oldest] do oldest = oldest + 1; end
	end

	local function settle(entry, answer)
		if entry.is_ready then return; end
		entry.is_ready, entry.answer = true, answer;
		advance(entry.line);
	end

	local function release_all_but(most)
		while count > most do
			local entry = held[oldest];
			if entry then entry.is_ready = true; end
			advance(entry and entry.line or {});
		end
	end

	local function join_line(name, entry)
		local line = lines[name] or { name = name };
		if line.first then line.last.next = entry; else line.first = entry; end
		newest, count = newest + 1, count + 1;
		lines[name], line.last, held[newest], entry.line, entry.serial = line, entry, entry, line, newest;
	end

	-- Holds an event's stanza if there is a question about it, or if an earlier one between the two is held.
	-- Like an event handler, it then returns true. `is_sent` says that this is one of the events "pre-…".
	--
	-- A question has the bare addresses `from` and `to`, and may have `room`, `absent`, and a function `passed`,
	-- which is called if the node was asked and the stanza goes on.
	function hearsay.hold(event, question, is_sent)
		if count == 0 and not question or released[event.stanza] then return; end
		local stanza, entry = event.stanza, { origin = event.origin, is_sent = is_sent };
		local name = ("%s %s %s"):format(jid.bare(stanza.attr.from), jid.bare(stanza.attr.to), is_sent or false);
		if question and hearsay.warn_only then
			local function warn(answer)
				local step = answer and steps[answer.attr["do"]];
				if not step then return; end
				hearsay.note_stop(causes[answer.attr["do"]], question.from, question.to);
				hearsay.enforce(step, question.from);
			end
			if ask(stanza, question, warn) and question.passed then question.passed(); end
			return;
		end
		local is_asked = question and ask(stanza, question, function (answer) settle(entry, answer); end);
		if not (is_asked or lines[name]) then return; end
		-- Prosody goes on to change and reuse a stanza that it has routed.
		entry.stanza, entry.kept = st.clone(stanza), keep_origin(event.origin);
		entry.question, entry.is_ready = is_asked and question, not is_asked;
		join_line(name, entry);
		release_all_but(most_held);
		return true;
	end

	-- Before the other parts store what they know, and the server closes its connections.
	module:hook_global("server-stopping", function () release_all_but(0); end, 1000);
	for _, name in ipairs({ "save", "unload" }) do
		local method = module[name];
		module[name] = function ()
			release_all_but(0);
			return method and method();
		end
	end
end
