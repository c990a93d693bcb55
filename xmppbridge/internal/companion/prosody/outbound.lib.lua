-- Judges what this host's users send, and embeds their affiliations (XEP-0489).

local jid = require "util.jid";
local st = require "util.stanza";

local hosts = prosody.hosts;
-- After mod_blocklist, and before anything is archived or copied.
local priority = 50;
local granted = { member = true; admin = true; owner = true };
local delivering = { to = true; cc = true; bcc = true };

-- Whether the other side has agreed to a roster item. Anyone can add one.
local function is_mutual(item)
	return item ~= nil and item.subscription ~= "none";
end

-- Whether an address is one of this server's services, or on a host that judges for itself.
local function is_guarded(address)
	local host = hosts[jid.host(address)];
	return hosts[address] ~= nil or host ~= nil and host.modules.hearsay ~= nil;
end

-- Returns the `address` elements by which a stanza asks a service to pass it on to many (XEP-0033).
local function multicast_addresses(stanza, recipient)
	local found = {};
	if recipient:find("@", 1, true) then return found; end
	for list in stanza:childtags("addresses", "http://jabber.org/protocol/address") do
		for _, address in ipairs(list.tags) do table.insert(found, address); end
	end
	return found;
end

return function (hearsay)
	local xmlns_raa = hearsay.xmlns_raa;
	for _, kind in ipairs({ "message", "presence-sub", "presence-directed" }) do
		module:add_feature(xmlns_raa .. "#embed-" .. kind);
	end

	function hearsay.info_of(account)
		local affiliation, since, trust = hearsay.account_row("affiliations", account);
		if not affiliation then affiliation, since, trust = hearsay.domain_row("affiliations", account); end
		return affiliation and st.stanza("info", {
			xmlns = xmlns_raa; affiliation = affiliation;
			since = since ~= "-" and since or nil; trust = trust ~= "-" and trust or nil;
		});
	end

	local function remove_forged_info(stanza)
		for _, tag in ipairs(stanza.tags) do
			if tag.attr.xmlns == xmlns_raa then return stanza:remove_children(nil, xmlns_raa); end
		end
	end

	local function embed_info(stanza, contact, roster)
		local stanza_type = stanza.attr.type;
		local is_direct = stanza.name == "message" and stanza_type ~= "groupchat" and stanza_type ~= "error"
			or stanza.name == "presence" and not stanza_type;
		if contact.info and (stanza_type == "subscribe" or is_direct and not is_mutual(roster[contact.other])) then
			stanza:add_direct_child(contact.info);
		end
	end

	local function judge_to_person(event, contact, sort, is_left_to_others)
		local is_free = contact.verdict == "accept" or is_mutual(event.origin.roster[contact.other]);
		if not (is_free or is_left_to_others) then return hearsay.judge(event, contact, sort); end
		if sort == "request" then hearsay.note(contact, sort); end
	end

	-- Other servers' rooms, and whatever else reaches many, get what this server's own rooms would allow.
	local function judge_to_many(event, contact, sort)
		if contact.verdict == "accept" then return; end
		local is_blocked = contact.verdict == "block";
		local cause = is_blocked and hearsay.block_cause(contact.sender) or "voiceless";
		if sort == "request" or is_blocked and hearsay.is_join(event.stanza) then
			return hearsay.bounce(event, contact.sender, cause);
		elseif is_blocked or sort ~= "signal" then
			return hearsay.withhold(event, contact.sender, cause);
		end
	end

	-- A room that hides its inviters leaves the invitee's host nothing to judge by. To decline is not to answer.
	local function judge_invitations(event, user, room, invitations)
		for _, invitation in ipairs(invitations) do
			local invitee = jid.bare(jid.prep(invitation.attr.to));
			local sort = invitation.name == "invite" and "request" or "remark";
			local contact = invitee and invitee ~= user and hearsay.outbound_contact(user, invitee);
			-- This server's rooms have it judged. To note it before that would make a first contact for free.
			local is_premature = contact and contact.verdict ~= "accept" and is_guarded(room);
			if contact and not is_premature and judge_to_person(event, contact, sort, false) then return true; end
		end
	end

	-- The node judges a text by how many strangers get it, so a service must not make copies that it never hears of.
	local function judge_multicast(event, contact, sort, addresses)
		if contact.verdict ~= "accept" then return judge_to_many(event, contact, "request"); end
		for _, address in ipairs(contact.vouched and {} or addresses) do
			local person = delivering[address.attr.type] and jid.bare(jid.prep(address.attr.jid));
			local is_abroad = person and not is_guarded(person) and not is_mutual(event.origin.roster[person]);
			if is_abroad and hearsay.question(hearsay.outbound_contact(contact.user, person), event.stanza, sort) then
				return hearsay.bounce(event, contact.user, "unvouched", person);
			end
		end
	end

	local function judge(event, contact)
		local stanza, user, recipient = event.stanza, contact.user, contact.other;
		local stay, sort = hearsay.stay(event.origin, recipient), hearsay.sort_of(stanza);
		local addresses = multicast_addresses(stanza, recipient);
		if addresses[1] and judge_multicast(event, contact, sort, addresses) then return true; end
		local invitations = stanza.attr.to == recipient and hearsay.invitations_in(stanza);
		if invitations then
			if judge_invitations(event, user, recipient, invitations) then return true; end
			if stay == "guest" or stay == "member" then return; end
			if invitations[1].name == "decline" then sort = "remark"; end
		end
		if stay and stay ~= "knocking" or stanza.attr.type == "groupchat" or hearsay.is_join(stanza) then
			if stay == "member" or is_guarded(recipient) then return; end
			return judge_to_many(event, contact, sort);
		end
		return judge_to_person(event, contact, sort, contact.verdict ~= "accept" and is_guarded(recipient));
	end

	local function question_to_invitee(stanza, user, invitations, roster)
		for _, invitation in ipairs(invitations) do
			local invitee = jid.bare(jid.prep(invitation.attr.to));
			local is_other = invitee and invitee ~= user and not is_mutual(roster[invitee]);
			local question = is_other and hearsay.question(hearsay.outbound_contact(user, invitee), stanza, "request");
			if question then return question; end
		end
	end

	-- What stays on this server is asked about where it arrives.
	local function question_about(event, contact)
		local stanza, session, user, recipient = event.stanza, event.origin, contact.user, contact.other;
		if contact.vouched or is_mutual(session.roster[recipient]) or is_guarded(recipient) then return; end
		local invitations = stanza.attr.to == recipient and hearsay.invitations_in(stanza);
		if invitations then return question_to_invitee(stanza, user, invitations, session.roster); end
		local stay, sort = hearsay.stay(session, recipient), hearsay.sort_of(stanza);
		if stay == "guest" or stay == "member" then
			local is_spoken = stay == "guest" and stanza.name == "message" and sort == "request";
			return is_spoken and contact.verdict == "accept" and hearsay.question_in_far_room(user, recipient);
		end
		local is_for_room = stanza.name == "presence" and sort ~= "request" and (stay or hearsay.is_join(stanza));
		return not is_for_room and hearsay.question(contact, stanza, sort);
	end

	local function outbound(event)
		local stanza, session = event.stanza, event.origin;
		local to, stanza_type, roster = stanza.attr.to, stanza.attr.type, session.roster;
		if stanza.name ~= "iq" then remove_forged_info(stanza); end
		local is_reply = stanza.name == "iq" and (stanza_type == "result" or stanza_type == "error");
		if not (to and roster and stanza.attr.from) then return; end
		local user, recipient = stanza.attr.from:match("^[^/]*"), to:match("^[^/]*");
		local is_presence = stanza.name == "presence" and stanza_type ~= "subscribe";
		local is_broadcast = is_presence and is_mutual(roster[recipient]) and not hearsay.is_join(stanza)
			and not hearsay.stay(session, recipient);
		if user == recipient or is_broadcast or is_reply then return hearsay.hold(event, nil, true); end
		local contact = hearsay.outbound_contact(user, recipient);
		if hearsay.hold(event, question_about(event, contact), true) or judge(event, contact) then return true; end
		if stanza_type == "subscribed" then hearsay.note_answer(contact); end
		if is_presence then hearsay.track_sent_presence(session, stanza, recipient); end
		embed_info(stanza, contact, roster);
	end

	-- XEP-0045 has a room invite its new members. So to affiliate someone is to invite them.
	local function judge_grants(event, user, payload)
		for _, item in ipairs(payload.attr.xmlns == "http://jabber.org/protocol/muc#admin" and payload.tags or {}) do
			local person = granted[item.attr.affiliation] and jid.bare(jid.prep(item.attr.jid));
			local contact = person and person ~= user and hearsay.outbound_contact(user, person);
			if contact and judge_to_person(event, contact, "request", false) then return true; end
		end
	end

	local function judge_to_service(event, contact, payload)
		local user, service = contact.user, contact.other;
		local is_barred_join = contact.verdict == "block" and hearsay.is_mucsub_join(payload);
		if is_barred_join or hearsay.spreads(payload, user, service) then
			return judge_to_many(event, contact, "request");
		end
		return judge_grants(event, user, payload);
	end

	-- An IQ to a bare address is answered by a server or a service, and not shown to a person.
	local function outbound_to_service(event)
		if hearsay.hold(event, nil, true) then return true; end
		local stanza = event.stanza;
		local payload = stanza.attr.type == "set" and stanza.tags[1];
		if not (payload and stanza.attr.to and stanza.attr.from) then return; end
		local user, service = jid.bare(stanza.attr.from), jid.bare(stanza.attr.to);
		local is_judged = hearsay.verdict(user) ~= "accept" and not hearsay.room_services[jid.host(service)];
		if is_judged and judge_to_service(event, hearsay.outbound_contact(user, service), payload) then return true; end
		if hearsay.starts_following(payload, user) then hearsay.sent.note(hearsay.key(user, service, "service"), 0); end
	end

	for _, target in ipairs({ "bare", "full", "host" }) do
		module:hook("pre-message/" .. target, outbound, priority);
		module:hook("pre-presence/" .. target, outbound, priority);
	end
	module:hook("pre-iq/full", outbound, priority);
	module:hook("pre-iq/bare", outbound_to_service, priority);
	module:hook("pre-iq/host", outbound_to_service, priority);
end
