-- Tells the node which accounts there are, and carries out its kicks and bans.

local jid = require "util.jid";
local st = require "util.stanza";
local usermanager = require "core.usermanager";
local load_roster = require "core.rostermanager".load_roster;

local host = module.host;
-- The most contacts of one account that a census lists.
local most_contacts = 1000;
-- A suspension is a ban until then.
local year_9999 = 253370764800;
local admin_roles = { ["prosody:admin"] = true, ["prosody:operator"] = true };
local member_role = "prosody:member";

-- Returns "admin" or "member" for an account that an admin has given such a role, and else nothing.
local function granted(user)
	local address = user .. "@" .. host;
	if not usermanager.get_jid_role then -- Prosody 0.12
		if usermanager.is_admin(address, host) then return "admin"; end
		return (usermanager.get_roles(address, host) or {})[member_role] and "member";
	end
	local role = (usermanager.get_jid_role(address, host) or {}).name;
	if admin_roles[role] then return "admin"; end
	return role == member_role and role ~= module:get_option_string("default_user_role") and "member";
end

local function existing_affiliation()
	local affiliation = module:get_option_string("hearsay_existing_accounts", "registered");
	if affiliation == "registered" or affiliation == "member" then return affiliation; end
	module:log("error", 'hearsay_existing_accounts must be "registered" or "member", so %q is ignored', affiliation);
	return "registered";
end

local function contacts_of(user)
	local contacts = {};
	for contact, item in pairs(load_roster(user, host)) do
		if contact and item.subscription == "both" and #contacts < most_contacts then
			contacts[#contacts + 1] = contact;
		end
	end
	return table.concat(contacts, " ");
end

local function track(hearsay)
	-- Prosody notes when an account signed up in-band. When others came is noted here.
	local signups, arrivals = module:open_store("account_details"), module:open_store("hearsay_accounts");
	local existing = existing_affiliation();

	-- Only a role shows that an admin made an account: a sign-up page can make one just as prosodyctl does.
	function hearsay.describe(user)
		if hearsay.anonymous then
			return st.stanza("account", { user = user, affiliation = "anonymous" });
		end
		local arrived = (signups:get(user) or {}).registered or (arrivals:get(user) or {}).created;
		local info = usermanager.get_account_info and usermanager.get_account_info(user, host); -- Not in 0.12.
		local created = arrived or (info or {}).created;
		return st.stanza("account", {
			user = user;
			affiliation = granted(user) or arrived and "registered" or existing;
			created = created and ("%d"):format(math.floor(created));
		});
	end

	if hearsay.anonymous then
		module:hook("resource-bind", function (event) hearsay.tell(hearsay.describe(event.session.username)); end);
		module:hook("resource-unbind", function (event)
			hearsay.tell(st.stanza("account", { user = event.session.username, deleted = "true" }));
		end);
		return;
	end
	local listed = hearsay.names(usermanager.users, host);
	local known = listed or {};

	local function arrived(user, is_new)
		known[user] = true;
		-- Without a list, an account that is new to this module may be old.
		if listed or is_new then arrivals:set(user, { created = os.time() }); end
		hearsay.tell(hearsay.describe(user), true);
	end

	local function left(user)
		known[user] = nil;
		hearsay.tell(st.stanza("account", { user = user, deleted = "true" }), true);
	end

	module:hook("user-registered", function (event) arrived(event.username, true); end);
	module:hook_global("user-deleted", function (event)
		if event.host == host then left(event.username); end
	end);
	module:hook("resource-bind", function (event)
		if not known[event.session.username] then arrived(event.session.username); end
	end);

	-- prosodyctl can work behind the server's back. The longer a look takes, the rarer they are.
	local scan_interval = module:get_option_number("hearsay_scan_interval", 5);
	module:add_timer(scan_interval, function ()
		local began = os.clock();
		local users = listed and hearsay.names(usermanager.users, host);
		local pause = math.min(1000 * (os.clock() - began), 60);
		for user in pairs(users or {}) do
			if not known[user] then arrived(user); end
		end
		for user in pairs(users and known or {}) do
			if not users[user] and not usermanager.user_exists(user, host) then left(user); end
		end
		return math.max(scan_interval, pause);
	end);
end

local function serve_census(hearsay)
	hearsay.command("get", "list", function (request, reply)
		local names = {};
		if request.attr.of == "accounts" then
			for user in pairs(hearsay.names(usermanager.users, host) or {}) do names[#names + 1] = user; end
		else
			for _, service in pairs(hearsay.room_services) do service.list(names); end
		end
		reply:text_tag("list", table.concat(names, " "), { xmlns = hearsay.xmlns });
	end);

	hearsay.command("get", "describe", function (request, reply)
		reply:tag("describe", { xmlns = hearsay.xmlns });
		for name in (request:get_text() or ""):gmatch("[^ ]+") do
			if request.attr.of == "accounts" then
				if usermanager.user_exists(name, host) then
					reply:add_child(hearsay.describe(name):text(contacts_of(name)));
				end
			elseif hearsay.room_services[jid.host(name)] then
				for user, affiliation in pairs(hearsay.room_services[jid.host(name)].affiliations(name, host)) do
					reply:tag("room", { jid = name, user = user, affiliation = affiliation }):up();
				end
			end
		end
	end);
end

local function serve_sanctions(hearsay)
	hearsay.command("set", "kick", function (request)
		local bare = jid.join(request.attr.user, host);
		local online = prosody.bare_sessions[bare];
		if not (online and hearsay.enforce("kick", bare)) then return; end
		for _, session in pairs(online.sessions) do
			session:close({ condition = "policy-violation", text = request:get_text() });
		end
	end);

	module:hook("pre-resource-bind", function (event)
		local bare = jid.join(event.session.username, host);
		local ends = tonumber(hearsay.account_row("bans", bare) or 0);
		if ends <= os.time() then return; end
		hearsay.note_stop("banned", bare);
		if hearsay.enforce("refuse a login of", bare) then
			local text = ends >= year_9999 and "This account is suspended."
				or os.date("!This account is banned until %Y-%m-%d %H:%M UTC.", ends);
			event.error = { type = "cancel", condition = "not-allowed", text = text };
			return false;
		end
	end);
end

return function (hearsay)
	hearsay.anonymous = module:get_option_string("authentication") == "anonymous";
	track(hearsay);
	serve_census(hearsay);
	serve_sanctions(hearsay);
end
