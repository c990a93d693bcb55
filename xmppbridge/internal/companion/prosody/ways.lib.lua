-- Closes the ways to put text before a room's occupants to those who have a verdict there.

local jid = require "util.jid";

-- Before the room acts on a stanza.
local priority = 50;
-- Under how many nicks a limited person may enter one room. To leave and come back must not replace a change of nick.
local most_nicks = 3;
-- Seconds between a limited person's requests for voice in one room.
local voice_interval = 1800;

-- For each way: what the log calls it, and what a limited person is told.
local ways = {
	create = { "a new room to", "You cannot make a room." };
	join = { "a join by", "You can enter this room only under a nick that you have had there." };
	speak = { "a room message from", "You have no voice here unless a moderator gives it." };
	private = { "a private message from", "You can write privately only to those who wrote to you." };
	rename = { "a new nick to", "You cannot change your nick." };
	request = { "a room's service to", "You cannot ask this of the room." };
	ask_voice = { "a request for voice from", "You can ask for voice once in half an hour." };
};

-- A room passes errors on, or quotes them when it removes their sender. It needs only the condition.
local function strip_error(stanza)
	local error_type, condition = stanza:get_error();
	stanza:maptags(function () return nil; end);
	stanza:reset():tag("error", { type = error_type })
		:tag(condition or "undefined-condition", { xmlns = "urn:ietf:params:xml:ns:xmpp-stanzas" }):reset();
end

return function (hearsay)
	local muc, visits = module:depends("muc"), hearsay.visits;

	local function refuse(event, way, verdict, domain)
		local is_blocked = verdict == "block";
		local whose, state = domain and "server" or "address", is_blocked and "blocked" or "limited";
		local rule = is_blocked and "" or ways[way][2] .. " ";
		local text = ("Your %s is %s for its reputation. %s%s"):format(whose, state, rule, hearsay.where_to_turn());
		local step = ("refuse %s the %s"):format(ways[way][1], state);
		local sender = jid.bare(event.stanza.attr.from);
		hearsay.note_stop(domain and state .. "-domain" or state, sender, jid.bare(event.stanza.attr.to));
		return hearsay.refuse(event, step, sender, "auth", "forbidden", text);
	end

	local function verdict_of(room, stanza)
		return hearsay.verdict_in(room, jid.bare(stanza.attr.from), room:get_occupant_jid(stanza.attr.from));
	end

	local function bar(event, room, way)
		local verdict, domain = verdict_of(room, event.stanza);
		return verdict ~= "accept" and refuse(event, way, verdict, domain) or nil;
	end

	-- Its maker would own the room, and so be trusted there.
	module:hook("muc-room-pre-create", function (event)
		return bar(event, event.room, "create");
	end, priority);

	local function may_enter(person, room, seat)
		local past, count = visits.of(person, room.jid), 0;
		for _ in pairs(past) do count = count + 1; end
		return past[seat] ~= nil or count < most_nicks;
	end

	module:hook("muc-occupant-pre-join", function (event)
		local room, stanza = event.room, event.stanza;
		if verdict_of(room, stanza) == "limit" and may_enter(jid.bare(stanza.attr.from), room, event.occupant.nick) then
			return;
		end
		return bar(event, room, "join");
	end, priority);

	module:hook("muc-occupant-pre-change", function (event)
		if event.orig_occupant.nick ~= event.dest_occupant.nick then return bar(event, event.room, "rename"); end
	end, priority);

	-- Before the room's own check of the role, whose bounce would not name the cause.
	module:hook("muc-occupant-groupchat", function (event)
		return bar(event, event.room, "speak");
	end, priority + 10);

	-- After that check, and before a new subject is set.
	module:hook("muc-occupant-groupchat", function (event)
		if event.occupant then visits.spoke(event.occupant.nick, event.stanza); end
	end, 30);

	module:hook("muc-voice-request", function (event)
		local room, occupant = event.room, event.occupant;
		local verdict = verdict_of(room, event.stanza);
		if verdict == "accept" then return; end
		local asked = 0;
		for _, visit in pairs(visits.of(occupant.bare_jid, room.jid)) do
			asked = math.max(asked, visit.asked_voice or 0);
		end
		local visit = visits.at(occupant.nick);
		local may_ask = verdict == "limit" and visit and os.time() >= asked + voice_interval;
		if not may_ask then return bar(event, room, "ask_voice"); end
		visit.asked_voice = os.time();
	end, priority);

	local function room_of(stanza) return muc.get_room_from_jid(jid.bare(stanza.attr.to)); end

	local function has_verdict(stanza) return hearsay.verdict(jid.bare(stanza.attr.from)) ~= "accept"; end

	local function guard_error(event)
		local stanza = event.stanza;
		if stanza.attr.type == "error" and has_verdict(stanza)
			and hearsay.enforce("withhold text from", jid.bare(stanza.attr.from)) then
			strip_error(stanza);
		end
	end

	local function guard_private(event)
		local stanza = event.stanza;
		if stanza.attr.type == "error" or stanza.name == "iq" and stanza.attr.type == "result" then return; end
		local sort = hearsay.sort_of(stanza);
		if sort == "signal" then return; end
		local room = room_of(stanza);
		local seat = room and room:get_occupant_jid(stanza.attr.from);
		local recipient = seat and room:get_occupant_by_nick(stanza.attr.to);
		if not recipient then return; end -- The room refuses it.
		local is_answer = visits.has_written(recipient.bare_jid, room.jid, jid.bare(stanza.attr.from));
		if not is_answer and bar(event, room, "private") then return true; end
		if sort == "request" then visits.wrote(seat, recipient.bare_jid); end
	end

	-- Above all this stops registration, which would make a member. To read the archive takes a set too.
	local function guard_request(event)
		local stanza = event.stanza;
		local xmlns = stanza.attr.type == "set" and stanza.tags[1] and (stanza.tags[1].attr.xmlns or "");
		if not xmlns or xmlns:find("^urn:xmpp:mam:") or not has_verdict(stanza) then return; end
		local room = room_of(stanza);
		if not room then return; end
		-- Voice does not allow anyone to make themselves a member.
		local verdict, domain = hearsay.verdict_in(room, jid.bare(stanza.attr.from), nil);
		local needs_trust = xmlns == "jabber:iq:register" or verdict_of(room, stanza) ~= "accept";
		return verdict ~= "accept" and needs_trust and refuse(event, "request", verdict, domain) or nil;
	end

	for _, target in ipairs({ "bare", "full", "host" }) do
		module:hook("message/" .. target, guard_error, priority);
		module:hook("presence/" .. target, guard_error, priority);
	end
	module:hook("message/full", guard_private, priority);
	module:hook("iq/full", guard_private, priority);
	module:hook("iq/bare", guard_request, priority);
end
