-- Offers a room service to the hosts, which speak to the node, and keeps affiliations (XEP-0489) from its occupants.

local jid = require "util.jid";

return function (hearsay)
	local muc, visits = module:depends("muc"), hearsay.visits;

	module:hook("muc-occupant-pre-join", function (event)
		local stanza = event.stanza;
		if stanza:get_child("info", hearsay.xmlns_raa) and not prosody.hosts[jid.host(stanza.attr.from)] then
			-- Only a VirtualHost speaks to the node.
			prosody.events.fire_event("hearsay-join/" .. hearsay.node_jid, event);
		end
	end, 45);

	-- An account's age and trust are for the service, and would help to tell occupants apart.
	local function hide_info(event)
		event.stanza:remove_children("info", hearsay.xmlns_raa);
	end
	module:hook("muc-occupant-pre-join", hide_info, 40);
	module:hook("muc-occupant-pre-change", hide_info, 40);
	module:hook("message/full", hide_info, 40);

	local service = { occupant = visits.occupant, last_shared = visits.last_shared };

	-- Adds the rooms' addresses to a list, without loading those that are asleep.
	function service.list(names)
		local found, store = {}, module:open_store("config");
		for name in pairs(hearsay.names(store.users, store) or {}) do found[jid.join(name, module.host)] = true; end
		for room in muc.live_rooms() do found[room.jid] = true; end
		for address in pairs(found) do names[#names + 1] = address; end
	end

	-- Returns the affiliations of one host's accounts, by user name.
	function service.affiliations(address, host)
		local room, found = muc.get_room_from_jid(address), {};
		if not room then return found; end
		for member, affiliation in room:each_affiliation() do
			local user, domain = jid.split(member);
			if user and domain == host and affiliation ~= "member" then found[user] = affiliation; end
		end
		return found;
	end

	hearsay.room_services[module.host] = service;
	function module.unload()
		hearsay.room_services[module.host] = nil;
		visits.save();
	end
	module:hook_global("server-stopping", visits.save, -300); -- Once the local users have left.
end
