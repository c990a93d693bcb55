-- Counts what is refused, and tells the node once a second. That is no event, so that a flood holds up no report.

local new_id = require "util.id".medium;
local st = require "util.stanza";

-- How many senders and recipients are told apart between two tellings. The rest are counted by their cause.
local most_stops = 100;

return function (hearsay)
	local stops, named = {}, 0;

	-- While the node is down it asks to be called again.
	local function tell()
		local from = hearsay.is_connected() and hearsay.speaker();
		if not from then return 1; end
		local iq = st.iq({ type = "set", from = from, to = hearsay.node_jid, id = new_id() })
			:tag("stopped", { xmlns = hearsay.xmlns, dry = hearsay.warn_only and "true" or nil });
		for _, stop in pairs(stops) do
			stop.count = ("%d"):format(stop.count);
			iq:tag("stop", stop):up();
		end
		stops, named = {}, 0;
		module:send(iq);
	end

	function hearsay.note_stop(cause, from, to)
		if not next(stops) then module:add_timer(1, tell); end
		local key = ("%s %s %s"):format(cause, from, to or "");
		if not stops[key] then
			named = named + 1;
			if named > most_stops then key, from, to = cause, nil, nil; end
		end
		stops[key] = stops[key] or { cause = cause, from = from, to = to, count = 0, at = ("%d"):format(os.time()) };
		stops[key].count = stops[key].count + 1;
	end
end
