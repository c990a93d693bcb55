-- Passes on the XEP-0377 reports that come with blocks, and the unblocks that take them back.

local jid = require "util.jid";
local st = require "util.stanza";

local namespaces = { "urn:xmpp:reporting:1", "urn:xmpp:reporting:0" };
local longest_text, longest_reason = 1000, 100;
-- More reports of one block than this could not wait for the node anyway.
local most_reports = 1000;

local function report_in(element)
	return element:get_child("report", namespaces[1]) or element:get_child("report", namespaces[2]);
end

local function to_event(hearsay, report, user, address, encounter)
	return st.stanza("report", {
		user = user; jid = address; person = encounter.person;
		met = encounter.met; shared = encounter.shared; contact = encounter.contact;
		reason = hearsay.cut(report.attr.reason, longest_reason) or report:get_child("abuse") and "abuse" or nil;
		["third-party"] = report:get_child("third-party") and "true";
		["report-origin"] = report:get_child("report-origin") and "true";
	}):text(hearsay.cut(report:get_child_text("text"), longest_text));
end

return function (hearsay)
	module:depends("blocklist");
	for _, xmlns in ipairs(namespaces) do module:add_feature(xmlns); end
	module:add_feature("urn:xmpp:reporting:reason:spam:0");
	module:add_feature("urn:xmpp:reporting:reason:abuse:0");

	local function pass_on_block(block, user)
		local beside, count = report_in(block), 0; -- Some libraries put the report next to the items.
		for item in block:childtags("item") do
			local report, address = report_in(item) or beside, jid.prep(item.attr.jid);
			if report and address and count < most_reports then
				-- What a report is worth depends on its reporter's account.
				if count == 0 then hearsay.tell(hearsay.describe(user), true); end
				count = count + 1;
				local event = to_event(hearsay, report, user, address, hearsay.encounter(user, address));
				hearsay.tell(hearsay.add_ids(event, report), true);
			end
		end
	end

	local function pass_on_unblock(unblock, user)
		if not unblock:get_child("item") then return hearsay.tell(st.stanza("unblock", { user = user }), true); end
		for item in unblock:childtags("item") do
			local address = jid.prep(item.attr.jid);
			if address then hearsay.tell(st.stanza("unblock", { user = user, jid = address }), true); end
		end
	end

	-- Whatever happens here, mod_blocklist gets the stanza next.
	for name, pass_on in pairs({ block = pass_on_block, unblock = pass_on_unblock }) do
		module:hook("iq-set/self/urn:xmpp:blocking:" .. name, function (event)
			local ok, err = pcall(pass_on, event.stanza.tags[1], event.origin.username);
			if not ok then module:log("error", "Could not pass on a user's %s: %s", name, err); end
		end, 10);
	end
end
