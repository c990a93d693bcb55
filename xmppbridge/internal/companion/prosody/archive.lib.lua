-- Finds the messages that a report names (XEP-0377's `stanza-id`) in its reporter's own archive.
--
-- A waiting report has only their IDs. So the block waits for no archive, and the spool keeps no message.

local jid = require "util.jid";
local st = require "util.stanza";

-- How many of a report's IDs are looked up, the longest that an archive may have, and how many messages go along.
local most_ids, longest_id, most_messages = 10, 100, 3;

-- Returns who wrote a message, if that is whom a report is about.
local function author_of(message, report)
	local from, address, person = message.attr.from, report.attr.jid, report.attr.person;
	local sender = jid.bare(from);
	-- A bounce can quote the reporter's own words.
	if message.attr.type == "error" or sender == jid.join(report.attr.user, module.host) then return nil; end
	if sender == address or sender == person or jid.host(from) == address then return sender; end
	return from == address and person or nil;
end

return function (hearsay)
	-- Adds a report's IDs to its event. Clients disagree on what `by` means, and only one archive counts anyway.
	function hearsay.add_ids(event, report)
		for named in report:childtags("stanza-id", "urn:xmpp:sid:0") do
			local id = named.attr.id;
			if #event.tags == most_ids then break; end
			if id and #id <= longest_id then event:add_direct_child(st.stanza("stanza-id", { id = id })); end
		end
		return event;
	end

	local function add_messages(report, ids)
		local archive = module:open_store(module:get_option_string("archive_store", "archive"), "archive");
		local wanted = require "util.set".new(ids); -- A store may ignore that part of a query.
		for id, message, at in assert(archive:find(report.attr.user, { ids = ids })) do
			local author = wanted:contains(id) and author_of(message, report);
			if author and #report.tags < most_messages then
				local attr = { from = author, id = id, at = ("%d"):format(math.floor(at)) };
				report:add_direct_child(st.stanza("message", attr):text(hearsay.shown_text(message)));
			end
		end
	end

	-- Returns a report's event with messages in place of its IDs.
	function hearsay.with_messages(event)
		local report, ids = st.clone(event):remove_children("stanza-id"), {};
		if not prosody.hosts[module.host].modules.mam then return report; end
		for named in event:childtags("stanza-id") do ids[#ids + 1] = named.attr.id; end
		local ok, err = pcall(add_messages, report, ids);
		if not ok then module:log("warn", "A report goes without its messages, since the archive failed: %s", err); end
		return report;
	end
end
