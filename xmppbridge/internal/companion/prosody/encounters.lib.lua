-- Says what this server has seen between a user and an address that they report.

local jid = require "util.jid";
local load_roster = require "core.rostermanager".load_roster;

local host = module.host;

-- Anyone can add a roster item, so it takes a subscription. For a domain, any of its accounts will do.
local function is_contact(name, subject)
	for contact, item in pairs(load_roster(name, host)) do
		local is_subscribed = contact and item.subscription ~= "none";
		if is_subscribed and (contact == subject or jid.host(contact) == subject) then return true; end
	end
	return false;
end

local function seconds(time) return time > 0 and ("%d"):format(math.floor(time)) or nil; end

return function (hearsay)
	local function between(name, subject)
		local user = jid.join(name, host);
		local shared = 0;
		for _, service in pairs(hearsay.room_services) do
			shared = math.max(shared, service.last_shared(user, subject) or 0);
		end
		return {
			met = seconds(hearsay.last_wrote(user, subject) or 0);
			shared = seconds(shared);
			contact = is_contact(name, subject) and "true" or nil;
		};
	end

	-- Returns the attributes `met`, `shared` and `contact`, and for an address with a resource `person`.
	-- All are left out where nobody is known to be behind such an address.
	function hearsay.encounter(name, address)
		local user, bare, resource = jid.join(name, host), jid.bare(address), jid.resource(address);
		if not resource then return between(name, bare); end

		local service = hearsay.room_services[jid.host(bare)];
		if service then
			local person = service.occupant(bare, resource, user);
			local encounter = person and between(name, person) or {};
			encounter.person = person;
			return encounter;
		end

		if hearsay.has_joined(user, bare) or hearsay.was_in(user, bare) then return {}; end
		local encounter = between(name, bare);
		encounter.person = next(encounter) and bare;
		return encounter;
	end

	hearsay.command("get", "encounter", function (request, reply)
		local address = jid.prep(request.attr.jid);
		if not (address and request.attr.user) then return "jid-malformed"; end
		local encounter = hearsay.encounter(request.attr.user, address);
		encounter.xmlns = hearsay.xmlns;
		reply:tag("encounter", encounter);
	end);
end
