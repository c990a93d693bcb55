-- On the node's own Component: loads the module on the hosts in `hearsay_hosts`, and on the room services that are
-- named after them. So one section is the whole configuration, and no room service is left out.

local configmanager = require "core.configmanager";
local modulemanager = require "core.modulemanager";

return function (node_of)
	local listed = module:get_option_set("hearsay_hosts");
	assert(listed, 'set hearsay_hosts to the domains of the Hearsay node, such as { "example.org" }');

	local function cover(host)
		local is_muc = configmanager.get(host, "component_module") == "muc";
		if not (listed:contains(host) or is_muc and listed:contains(host:match("%.(.+)") or host)) then return; end
		node_of[host] = module.host;
		if not modulemanager.is_loaded(host, module.name) then modulemanager.load(host, module.name); end
	end

	-- After the host's other modules, which this one looks for.
	module:hook_global("host-activated", cover, -10);
	for host in pairs(prosody.hosts) do cover(host); end

	module:add_timer(0, function ()
		for host in listed do
			if not prosody.hosts[host] then module:log("error", "hearsay_hosts has %q, which is no host here", host); end
		end
	end);
end
