-- mod_hearsay joins Prosody to a Hearsay node, which runs as a component. It
-- passes on reports, accounts and first contacts, and enforces the node's
-- verdicts from a local copy. Load it on the node's Component, or on each VirtualHost and room service.
--
-- The options are in Hearsay's docs/companion.md, and the protocol in docs/companion-protocol.md.

local jid = require "util.jid";
local st = require "util.stanza";

local version = "3";

-- For each host, the node whose Component has loaded the module there.
local node_of = module:shared("/*/hearsay/node_of");
if module:get_option_string("component_module") == "component" then
	return module:require("hosts")(node_of);
end

-- A room service with no setting of its own follows the host that it is named after.
local node_jid = node_of[module.host] or module:get_option_string("hearsay_jid")
	or require "core.configmanager".get(module.host:match("%.(.+)") or "*", "hearsay_jid");
assert(node_jid, 'set hearsay_jid to the address of the Hearsay component, such as "hearsay.example.org"');

-- What the parts share. Each adds itself.
local hearsay = {
	xmlns = "urn:hearsay:companion:1";
	xmlns_raa = "urn:xmpp:raa:0";
	node_jid = node_jid;
	-- The room services that run this module, by address.
	room_services = module:shared("/*/hearsay/room_services");
};

-- Returns the set of names that a store's or a host's `users` yields, or nil if it cannot list them.
function hearsay.names(users, of)
	local names = {};
	return pcall(function ()
		for name in users(of) do names[name] = true; end
	end) and names or nil;
end

function hearsay.is_connected()
	local host = prosody.hosts[node_jid];
	return host and host.modules.component and host.modules.component.connected;
end

-- Only a VirtualHost speaks to the node. A room service prefers the one that it is named after.
function hearsay.speaker()
	local function speaks(host) return host and host.type == "local" and host.modules.hearsay; end
	if module:get_host_type() == "local" then return module.host; end
	local parent = module.host:match("%.(.+)");
	if speaks(prosody.hosts[parent]) then return parent; end
	for name, host in pairs(prosody.hosts) do
		if speaks(host) then return name; end
	end
end

hearsay.warn_only = module:get_option_boolean("hearsay_warn_only", false);

-- Logs a step against an address, and says whether to take it.
function hearsay.enforce(step, address)
	if hearsay.warn_only then
		module:log("info", "Warn only: would %s %s", step, address);
	else
		module:log("debug", "Will %s %s", step, address);
	end
	return not hearsay.warn_only;
end

-- For a room of this server: judges an invitation as the invitee's host would a message from the inviter.
-- It returns true if it has bounced the event's stanza.
function hearsay.refuse_invitation(event, inviter, invitee)
	local host = prosody.hosts[jid.host(invitee)];
	local invitation = { event = event, inviter = inviter, invitee = invitee };
	return host and host.events.fire_event("hearsay-invitation", invitation);
end

module:require("spelling")(hearsay);
module:require("copy")(hearsay);
module:require("stops")(hearsay);
module:require("refusals")(hearsay);
module:require("sorts")(hearsay);
module:require("texts")(hearsay);

if module:get_host_type() == "component" then
	local is_muc = module:get_option_string("component_module") == "muc";
	assert(is_muc, "load mod_hearsay only on a VirtualHost, a muc Component or the node's");
	module:require("visits")(hearsay);
	module:require("voices")(hearsay);
	module:require("ways")(hearsay);
	module:require("invitations")(hearsay);
	module:require("newcomers")(hearsay);
	module:require("bans")(hearsay);
	module:require("rooms")(hearsay);
	module:require("checks")(hearsay); -- Last, since it adds to what the others do on unloading.
	return;
end

module:require("link")(hearsay);
module:require("accounts")(hearsay);
module:require("encounters")(hearsay);
module:require("archive")(hearsay);
module:require("reports")(hearsay);
module:require("memory")(hearsay);
module:require("joins")(hearsay);
module:require("contacts")(hearsay);
module:require("strangers")(hearsay);
module:require("services")(hearsay);
module:require("inbound")(hearsay);
module:require("outbound")(hearsay);
module:require("invitees")(hearsay);
module:require("relay")(hearsay);
module:require("checks")(hearsay); -- Last, as above.

hearsay.command("get", "hello", function (request, reply)
	reply:tag("hello", {
		xmlns = hearsay.xmlns; version = version; server = "Prosody " .. prosody.version;
		anonymous = hearsay.anonymous and "true" or nil;
	});
	for name, digest in pairs(hearsay.digests()) do
		reply:tag("table", { name = name, digest = digest }):up();
	end
	hearsay.greeted(request.attr.link);
end);

hearsay.command("set", "replace", hearsay.replace);
hearsay.command("set", "change", hearsay.change);

module:add_timer(0, function ()
	if not prosody.hosts[node_jid] then
		module:log("error", "There is no Component %q, so nothing reaches the Hearsay node", node_jid);
	end
	hearsay.ask(st.stanza("started", { xmlns = hearsay.xmlns }), function () end);
end);
