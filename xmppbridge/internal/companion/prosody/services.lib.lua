-- Keeps those who have a verdict from having a service pass their text on: a pubsub service, PEP, or a room by MUC/Sub.
-- What such a service sends no longer names its author, so the request is judged instead.
-- A subscription outlasts a later verdict on its maker, so not just anyone may make one for a stranger.

local jid = require "util.jid";
local load_roster = require "core.rostermanager".load_roster;

local host, hosts = module.host, prosody.hosts;
-- Before the service acts on a request.
local priority = 50;
local xmlns_pubsub, xmlns_mucsub = "http://jabber.org/protocol/pubsub", "urn:xmpp:mucsub:0";
local archives = { ["urn:xmpp:mam:1"] = true; ["urn:xmpp:mam:2"] = true };
-- The pubsub requests that give a service nothing to show. Servers go by the name, whatever its namespace.
local textless = { subscribe = true; unsubscribe = true; options = true; retract = true; purge = true; delete = true };

local function pubsub_actions(payload)
	local xmlns = payload.attr.xmlns;
	return (xmlns == xmlns_pubsub or xmlns == xmlns_pubsub .. "#owner") and payload.tags or {};
end

local function is_mucsub_join(payload) return payload.attr.xmlns == xmlns_mucsub and payload.name == "subscribe"; end

-- Returns the elements of a request that each subscribe someone.
local function subscriptions_in(payload)
	local found = { is_mucsub_join(payload) and payload or nil };
	for _, action in ipairs(pubsub_actions(payload)) do
		if action.name == "subscribe" then table.insert(found, action); end
		for _, change in ipairs(action.name == "subscriptions" and action.tags or {}) do
			if change.attr.subscription ~= "none" then table.insert(found, change); end
		end
	end
	return found;
end

local function is_for(subscription, person)
	return not subscription.attr.jid or jid.bare(jid.prep(subscription.attr.jid)) == person;
end

local function subscribes_others(payload, sender)
	for _, subscription in ipairs(subscriptions_in(payload)) do
		if not is_for(subscription, sender) then return true; end
	end
	return false;
end

-- Whether a request gives a service text for others, or others to send text to. One's own PEP
-- goes to one's contacts, and has the keys without which they could not write.
local function spreads(payload, sender, service)
	for _, action in ipairs(service ~= sender and pubsub_actions(payload) or {}) do
		if not textless[action.name] then return true; end
	end
	return subscribes_others(payload, sender);
end

local function roster_item(user, other)
	local name, domain = jid.split(user);
	return name and hosts[domain] and hosts[domain].type == "local" and load_roster(name, domain)[other];
end

-- Whether a person has added a sender. Of someone on another server, only a subscription shows that.
local function has_added(person, sender)
	if hosts[jid.host(person)] then return roster_item(person, sender); end
	local item = roster_item(sender, person);
	return item and item.subscription ~= "none";
end

return function (hearsay)
	hearsay.is_mucsub_join, hearsay.spreads = is_mucsub_join, spreads;

	-- Whether a request asks a service to send notices to its sender.
	function hearsay.starts_following(payload, sender)
		for _, subscription in ipairs(subscriptions_in(payload)) do
			if is_for(subscription, sender) then return true; end
		end
		return archives[payload.attr.xmlns];
	end

	local function subscribes_strangers(payload, sender)
		for _, subscription in ipairs(subscriptions_in(payload)) do
			local person = jid.bare(jid.prep(subscription.attr.jid));
			if person and person ~= sender and not has_added(person, sender) then return true; end
		end
	end

	local function guard_strangers(event, payload, sender)
		if hosts[sender] or not subscribes_strangers(payload, sender) then return; end
		if not hearsay.account_row("vouched", sender) then return hearsay.bounce(event, sender, "unvouched"); end
	end

	local function guard(event)
		local stanza = event.stanza;
		local payload = stanza.attr.type == "set" and stanza.tags[1];
		local sender = payload and jid.bare(stanza.attr.from);
		local service = jid.bare(stanza.attr.to) or sender;
		if not (sender and spreads(payload, sender, service)) then return; end
		local is_free = hearsay.verdict(sender) == "accept" or service ~= sender and roster_item(service, sender);
		if is_free then return guard_strangers(event, payload, sender); end
		local cause = hearsay.verdict(sender) == "block" and hearsay.block_cause(sender) or "voiceless";
		return hearsay.bounce(event, sender, cause);
	end

	-- A component need not load the module. One that is named after another host is that host's to guard.
	local function guard_if_own(name)
		local parent = name:match("%.(.+)");
		local is_own_component = hosts[name].type == "component" and (parent == host or not hosts[parent]);
		if name == host or is_own_component and name ~= hearsay.node_jid then
			module:hook_object_event(hosts[name].events, "iq/host", guard, priority);
			module:hook_object_event(hosts[name].events, "iq/bare", guard, priority);
		end
	end
	for name in pairs(hosts) do guard_if_own(name); end
	module:hook_global("host-activated", function (name)
		if name ~= host then guard_if_own(name); end
	end);
end
