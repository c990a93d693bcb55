-- Judges what a room sends outside at someone's word. A room's trust in them counts for nothing there.

local jid = require "util.jid";

local xmlns_muc = "http://jabber.org/protocol/muc";
-- After the room's own checks, so that what it refuses counts for nothing.
local last = -100;
local granting = { admin = true, owner = true };

local function judging_host(address)
	local host = prosody.hosts[jid.host(address)];
	return host and host.type == "local" and host.modules.hearsay and host.host or nil;
end

local function invitee_of(room, invitation)
	local to = jid.prep(invitation.attr.to);
	local occupant = room:get_occupant_by_nick(to);
	return occupant and occupant.bare_jid or jid.bare(to);
end

return function (hearsay)
	local muc, visits = module:depends("muc"), hearsay.visits;

	-- Judges a stanza as a first contact from its sender to an invitee. It returns true if it has bounced it.
	local function refuse_invitee(event, invitee)
		local inviter = jid.bare(event.stanza.attr.from);
		if judging_host(invitee) then return hearsay.refuse_invitation(event, inviter, invitee); end
		if hearsay.verdict(inviter) == "accept" then return; end
		local invitation = { event = event, inviter = inviter, invitee = invitee, host = judging_host(inviter) };
		return prosody.events.fire_event("hearsay-invitee/" .. hearsay.node_jid, invitation) or nil;
	end

	-- Only the host of one of the two can know that they are no strangers.
	local function question_to(stanza, inviter, invitee)
		local host = prosody.hosts[judging_host(invitee) or judging_host(inviter)];
		if not host then return hearsay.verdict(inviter) ~= "block" and { from = inviter, to = invitee }; end
		return host.events.fire_event("hearsay-question", { stanza = stanza, inviter = inviter, invitee = invitee });
	end

	for _, name in ipairs({ "invite", "decline" }) do
		module:hook("muc-pre-" .. name, function (event)
			local invitation = event.stanza:get_child("x", xmlns_muc .. "#user"):get_child(name);
			return refuse_invitee(event, invitee_of(event.room, invitation));
		end, last);
	end

	-- Returns the question about a message with invitations, which is that of the first one to a stranger.
	function hearsay.question_through(room, stanza)
		local inviter = jid.bare(stanza.attr.from);
		for _, invitation in ipairs(hearsay.invitations_in(stanza) or {}) do
			local invitee = invitee_of(room, invitation);
			local question = jid.node(invitee) and invitee ~= inviter and question_to(stanza, inviter, invitee);
			if question then return question; end
		end
	end

	local function is_outsider(room, person)
		for _, visit in pairs(visits.of(person, room.jid)) do
			if not visit.ended then return false; end
		end
		return not hearsay.trusted[room:get_affiliation(person)];
	end

	-- XEP-0045 has a room invite its new members. So to affiliate someone from outside is to invite them.
	module:hook("iq-set/bare/" .. xmlns_muc .. "#admin:query", function (event)
		local stanza = event.stanza;
		local item = stanza.tags[1].tags[1];
		local person = item and hearsay.trusted[item.attr.affiliation] and jid.bare(jid.prep(item.attr.jid));
		if not person or hearsay.verdict(jid.bare(stanza.attr.from)) == "accept" then return; end
		local room = muc.get_room_from_jid(jid.bare(stanza.attr.to));
		if room and granting[room:get_affiliation(stanza.attr.from)] and is_outsider(room, person) then
			return refuse_invitee(event, person);
		end
	end, 50);
end
