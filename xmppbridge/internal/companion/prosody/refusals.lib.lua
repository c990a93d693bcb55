-- Tells senders why they are refused and where to turn, and knows who takes complaints.

local jid = require "util.jid";
local st = require "util.stanza";
local urldecode = require "util.http".urldecode;

-- For each cause: the step for the log, the error's type, and its text.
local causes = {
	["blocked"] = { "bounce a stanza from the blocked", "cancel", "Your address is blocked for its reputation." };
	["blocked-domain"] = { "bounce a stanza from the blocked", "cancel", "Your server is blocked for its reputation." };
	["limited"] = { "bounce a first contact from the limited", "wait",
		"You have contacted too many people for the first time. Try again in an hour." };
	["limited-domain"] = { "bounce a first contact from the limited", "wait",
		"Your server is limited for its reputation, and its accounts have used up their first contacts. "
		.. "Try again in an hour." };
	["unanswered"] = { "bounce a repeat from the limited", "wait",
		"This person has not answered you yet. While you are limited, you must wait until they answer or add you." };
	["voiceless"] = { "hold back the text of the limited", "cancel",
		"While you are limited, you can write only to single people, and in rooms that have made you a member." };
	["unvouched"] = { "refuse a service's reach to", "cancel",
		"You can subscribe only your contacts, and multicast only to people who know you. Write to others one by one." };
	["complaints"] = { "bounce a complaint from", "wait",
		"This contact takes only a few messages an hour from refused senders. Try again in an hour." };
	["unreleased"] = { "screen out", "cancel",
		"This person takes first contacts only from senders who release their contact score." };
	["low-score"] = { "screen out", "cancel", "Your contact score is lower than this person asks for." };
};

-- The causes that are no verdict.
local beyond_appeal = { ["unvouched"] = true; ["complaints"] = true; ["unreleased"] = true; ["low-score"] = true };

-- Returns the accounts among a host's XEP-0157 abuse addresses, or else its admins.
local function abuse_contacts(host)
	local config, contacts = module:context(host), {};
	local function add(address)
		local account = address and jid.prep(address);
		if account and jid.node(account) then contacts[#contacts + 1] = jid.bare(account); end
	end
	local published = config:get_option("contact_info", {}).abuse or {};
	for _, uri in ipairs(type(published) == "table" and published or { published }) do
		if not uri:find("?join", 1, true) then add(urldecode(uri:match("^xmpp:([^?]+)"))); end
	end
	if contacts[1] then return contacts; end
	for admin in config:get_option_inherited_set("admins", {}) do add(admin); end
	table.sort(contacts);
	return contacts;
end

return function (hearsay)
	-- A room service has the contacts of the host that it is named after.
	local parent = module:get_host_type() == "component" and module.host:match("%.(.+)");
	local contacts, is_contact;
	local function read_contacts()
		contacts, is_contact = abuse_contacts(parent or module.host), {};
		for _, contact in ipairs(contacts) do is_contact[contact] = true; end
	end
	read_contacts();
	module:hook_global("config-reloaded", read_contacts);

	function hearsay.is_abuse_contact(address) return is_contact[address]; end

	function hearsay.where_to_turn()
		local text = 'To see why or to appeal, send "help" to ' .. hearsay.node_jid;
		return contacts[1] and text .. " or write to " .. contacts[1] or text;
	end

	local function text_of(cause)
		local text = causes[cause][3];
		if beyond_appeal[cause] then return text; end
		return text .. " " .. hearsay.where_to_turn();
	end

	-- Says whether a blocked sender is so for their own reputation or their domain's.
	function hearsay.block_cause(sender)
		return hearsay.verdict(jid.host(sender)) == "block" and "blocked-domain" or "blocked";
	end

	-- Bounces a stanza. Like an event handler, it returns true if that is the end of it.
	function hearsay.refuse(event, step, sender, error_type, condition, text)
		if not hearsay.enforce(step, sender) then return; end
		local attr = event.stanza.attr;
		-- A room expels an occupant who sends it an error.
		local would_expel = hearsay.has_joined and hearsay.has_joined(jid.bare(attr.to), attr.from);
		if attr.type ~= "headline" and attr.type ~= "error" and not would_expel then
			event.origin.send(st.error_reply(event.stanza, error_type, condition, text, module.host));
		end
		return true;
	end

	-- The recipient is the stanza's, unless one is given.
	function hearsay.bounce(event, sender, cause, recipient)
		hearsay.note_stop(cause, sender, recipient or jid.bare(event.stanza.attr.to));
		return hearsay.refuse(event, causes[cause][1], sender, causes[cause][2], "policy-violation", text_of(cause));
	end

	-- Deals with what is no request. Nobody waits for it, so only an IQ is bounced. Presence goes on without
	-- its text, since subscriptions and who is online must stay in step, but the blocked cannot appear.
	function hearsay.withhold(event, sender, cause)
		local stanza = event.stanza;
		if stanza.name == "iq" then return hearsay.bounce(event, sender, cause); end
		if not hearsay.enforce("withhold text from", sender) then return; end
		local is_blocked = cause == "blocked" or cause == "blocked-domain";
		if stanza.name == "message" or stanza.attr.type == "error" or is_blocked and not stanza.attr.type then
			return true;
		end
		hearsay.remove_text(stanza);
	end
end
