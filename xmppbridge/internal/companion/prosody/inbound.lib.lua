-- Judges what is addressed to this host's users. This runs for every stanza, so contacts and rooms come first.

local jid = require "util.jid";
local st = require "util.stanza";
local load_roster = require "core.rostermanager".load_roster;
local user_exists = require "core.usermanager".user_exists;

local host, hosts = module.host, prosody.hosts;
local bare_sessions, full_sessions = prosody.bare_sessions, prosody.full_sessions;
-- After mod_blocklist, and before anything is archived or copied.
local priority = 50;

-- Returns nil if there is no such account. A spammer could otherwise improve his score by writing to nobody.
local function roster_of(user)
	local online = bare_sessions[user];
	if online and online.roster then return online.roster; end
	local name = jid.node(user);
	return (online or user_exists(name, host)) and load_roster(name, host) or nil;
end

-- Whether the server is going to drop or bounce a stanza by itself, or a client to ignore it.
local function goes_nowhere(stanza, user)
	local name, stanza_type = stanza.name, stanza.attr.type;
	if name == "iq" then
		return stanza_type == "result" or stanza_type == "error" or not full_sessions[stanza.attr.to];
	elseif name == "presence" then
		return stanza_type ~= "subscribe" and not bare_sessions[user];
	end
	return stanza_type == "groupchat" and not full_sessions[stanza.attr.to];
end

local function has_notice(stanza)
	return stanza:get_child("event", "http://jabber.org/protocol/pubsub#event") or stanza:child_with_name("result");
end

-- Leaves an invitation with what it takes to follow it.
local function remove_reason(stanza, invitation, wrapper)
	local bare = st.stanza("x", { xmlns = wrapper.attr.xmlns });
	bare:tag(invitation.name, { from = invitation.attr.from }):up();
	local password = wrapper:get_child("password");
	if password then bare:add_child(password); end
	stanza:maptags(function () return nil; end);
	stanza:add_direct_child(bare);
end

return function (hearsay)
	hearsay.roster_of = roster_of;

	local function judge_from(event, contact, roster, sort)
		if not roster[contact.other] then return hearsay.judge(event, contact, sort); end
		if sort == "request" then hearsay.note(contact, sort); end
	end

	-- This server's rooms know who invites, so that counts as a message from the inviter.
	local function judge_inviter(event, user, inviter)
		local roster = inviter ~= user and roster_of(user);
		return roster and judge_from(event, hearsay.inbound_contact(user, inviter), roster, "request") or nil;
	end
	module:hook("hearsay-invitation", function (invitation)
		return judge_inviter(invitation.event, invitation.invitee, invitation.inviter);
	end);

	local function is_acquainted(user, other, roster)
		local key = hearsay.key(user, other);
		return roster[other] or select(2, hearsay.sent.get(key)) > 0 or select(2, hearsay.received.get(key)) > 0;
	end

	-- Any other room can name whom it likes. The name may stop an invitation, but nothing is held against it.
	local function judge_claimed_inviter(event, user, inviter, roster)
		if roster[inviter] then return; end
		local contact = hearsay.new_inbound(user, inviter);
		contact.key, contact.dated = hearsay.key(user, inviter, "claimed"), {};
		contact.claimed, contact.counted, contact.screened = true, false, not is_acquainted(user, inviter, roster);
		return hearsay.judge(event, contact, "request");
	end

	-- The room answers for an invitation under any name. A screen only takes the text away,
	-- since the room may be hiding a contact behind a nick.
	local function judge_invitation(event, user, room, roster, invitation, wrapper)
		local inviter = jid.bare(jid.prep(invitation.attr.from));
		local is_named = inviter and inviter ~= room;
		if hearsay.room_services[jid.host(room)] then return; end -- The room has had it judged already.
		if is_named and judge_claimed_inviter(event, user, inviter, roster) then return true; end
		if hearsay.has_joined(user, room) then return; end
		local contact, is_expected = hearsay.new_inbound(user, room), is_named and is_acquainted(user, inviter, roster);
		-- Invitations are counted apart, or one would get the room's other messages past the screen.
		table.insert(contact.dated, contact.key);
		contact.key, contact.screened, contact.counted = hearsay.key(user, room, "invitations"), false, not is_expected;
		if judge_from(event, contact, roster, "request") then return true; end
		local is_screened = not (is_expected or roster[room]) and hearsay.screen(user, room);
		if is_screened and hearsay.enforce("withhold text from", room) then
			remove_reason(event.stanza, invitation, wrapper);
		end
	end

	-- Each notice renews the user's subscription in the memory.
	local function is_followed(stanza, user, service)
		local key = has_notice(stanza) and hearsay.key(user, service, "service");
		if not (key and hearsay.sent.get(key)) then return false; end
		hearsay.sent.note(key, 0);
		return true;
	end

	-- Returns the sort to judge a stanza as, or nil if it is from this server's rooms or the user has asked for it.
	local function sort_from(stanza, user, sender)
		if hearsay.room_services[jid.host(sender)] then return; end
		if stanza.name == "message" and is_followed(stanza, user, sender) then return; end
		local sort = hearsay.sort_of(stanza);
		local may_be_late = stanza.attr.type == "groupchat" or sort == "remark";
		return may_be_late and hearsay.was_in(user, sender) and "notice" or sort;
	end

	local function judge_other(event, user, sender, roster)
		local sort = sort_from(event.stanza, user, sender);
		return sort and judge_from(event, hearsay.inbound_contact(user, sender), roster, sort);
	end

	local function question_about(stanza, user, sender)
		local online = bare_sessions[user];
		if online and online.roster and online.roster[sender] then return; end
		local contact = hearsay.inbound_contact(user, sender);
		if not hearsay.is_unanswered(contact) or goes_nowhere(stanza, user) then return; end
		local roster = roster_of(user);
		if not roster and stanza.attr.type == "error" then return; end
		if roster and roster[sender] then return; end
		return hearsay.question(contact, stanza, sort_from(stanza, user, sender), not roster);
	end

	local function judge_inbound(event, user, sender, is_joined)
		local stanza = event.stanza;
		if stanza.name == "presence" then hearsay.track_received_presence(stanza, user, sender); end
		-- A room invites from its bare address, which no client can write from.
		local invitations, wrapper;
		if stanza.attr.from == sender then invitations, wrapper = hearsay.invitations_in(stanza); end
		if is_joined and not invitations or goes_nowhere(stanza, user) then return; end
		local roster = roster_of(user);
		if not roster then return; end
		if invitations then return judge_invitation(event, user, sender, roster, invitations[1], wrapper); end
		if not roster[sender] then return judge_other(event, user, sender, roster); end
		if hearsay.sort_of(stanza) == "request" then hearsay.note(hearsay.inbound_contact(user, sender), "request"); end
	end

	local function inbound(event)
		local stanza = event.stanza;
		local from, to = stanza.attr.from, stanza.attr.to;
		if not (from and to) then return; end
		local sender, user = from:match("^[^/]*"), to:match("^[^/]*");
		if sender == user or hosts[sender] then return; end
		local is_joined = hearsay.has_joined(user, sender);
		if hearsay.hold(event, not is_joined and question_about(stanza, user, sender)) then return true; end
		if stanza.attr.type == "subscribed" then hearsay.note_answer(hearsay.inbound_contact(user, sender)); end
		local contact = stanza.attr.type == "chat" and not is_joined and hearsay.inbound_contact(user, sender);
		if not (contact and hearsay.is_familiar(contact)) then return judge_inbound(event, user, sender, is_joined); end
		if hearsay.sort_of(stanza) == "request" then hearsay.note(contact, "request"); end
	end

	for _, name in ipairs({ "message/bare", "message/full", "presence/bare", "presence/full", "iq/full" }) do
		module:hook(name, inbound, priority);
	end
	module:hook("iq/bare", function (event) return hearsay.hold(event); end, priority);
end
