-- Lets the node answer the queries that are addressed to this host or to its accounts.

local st = require "util.stanza";

local queries = {
	["urn:xmpp:raa:0"] = "query"; -- XEP-0489
	["urn:xmpp:reputation:0"] = "score"; -- XEP-0275
	-- User Rating, whose draft spells the second namespace in three ways.
	["rating"] = "query";
	["urn:xmpp:abuse:1"] = "rating";
	["urnm:xmpp:abuse:1"] = "rating";
	["urn:xmpp:abuse"] = "rating";
};

return function (hearsay)
	local function relay(event)
		local origin, stanza = event.origin, event.stanza;
		local request = st.clone(stanza);
		request.attr.xmlns = "jabber:client";
		hearsay.ask(st.stanza("relay", { xmlns = hearsay.xmlns }):add_child(request), function (relayed)
			local answer = relayed and relayed:get_child("iq", "jabber:client");
			if not answer then
				local text = "The reputation service is not running.";
				return origin.send(st.error_reply(stanza, "wait", "service-unavailable", text));
			end
			local reply = st.reply(stanza);
			reply.attr.type = answer.attr.type;
			for _, child in ipairs(answer.tags) do
				if child.attr.xmlns == "jabber:client" then child.attr.xmlns = nil; end
				reply:add_direct_child(child);
			end
			origin.send(reply);
		end);
		return true;
	end

	for xmlns, name in pairs(queries) do
		module:hook(("iq/bare/%s:%s"):format(xmlns, name), relay);
		module:hook(("iq/host/%s:%s"):format(xmlns, name), relay);
	end
	for _, xmlns in ipairs({ hearsay.xmlns_raa, "urn:xmpp:reputation:0", "urn:xmpp:abuse:1" }) do
		module:add_feature(xmlns);
	end
	module:hook("account-disco-info", function (event)
		event.reply:tag("feature", { var = hearsay.xmlns_raa }):up();
	end);
end
