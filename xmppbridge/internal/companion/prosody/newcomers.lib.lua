-- Asks the node about what newcomers say in this server's rooms, and about the reasons of invitations through them.

local jid = require "util.jid";

-- Before anything else looks at a stanza, since one that is held comes by again.
local priority = 100;

return function (hearsay)
	local muc, visits = module:depends("muc"), hearsay.visits;

	-- Nobody is spared for not being in the room, since their join may be held too.
	local function is_newcomer(room, from)
		local seat = room:get_occupant_jid(from);
		if visits.is_regular(seat, from, room.jid) then return false; end
		local person = jid.bare(from);
		if hearsay.trusted[room:get_affiliation(person)] then return false; end
		return room:get_role(seat) ~= "moderator" and hearsay.verdict_in(room, person, seat) == "accept";
	end

	-- An error is left alone, since it may quote someone else.
	local function question_about(stanza)
		local from, to = stanza.attr.from, stanza.attr.to;
		local room = stanza.attr.type ~= "error" and muc.get_room_from_jid(to:match("^[^/]*"));
		if not room then return; end
		if to == room.jid and stanza.attr.type ~= "groupchat" then return hearsay.question_through(room, stanza); end
		if not is_newcomer(room, from) then return; end
		local person, partner = jid.bare(from), room:get_occupant_by_nick(to);
		if partner and visits.has_written(partner.bare_jid, room.jid, person) then return; end
		return { from = person, to = room.jid, room = true };
	end

	local function check(event) return hearsay.hold(event, question_about(event.stanza)); end
	local function keep_order(event) return hearsay.hold(event); end

	for _, target in ipairs({ "bare", "full", "host" }) do
		module:hook("message/" .. target, check, priority);
		module:hook("presence/" .. target, keep_order, priority);
		module:hook("iq/" .. target, keep_order, priority);
	end
end
