-- Passes on the bans that moderators set, and their ends. Each is the word of whoever made the room.

local jid = require "util.jid";
local st = require "util.stanza";

-- Anyone can be named an owner without being asked, so the list of owners is only second best.
local function owner_of(room)
	if room._data.hearsay_maker then return room._data.hearsay_maker; end
	local first;
	for owner in room:each_affiliation("owner") do
		if jid.node(owner) and (not first or owner < first) then first = owner; end
	end
	return first;
end

return function (hearsay)
	-- Before the room makes its maker the owner, which stores its data.
	module:hook("muc-room-pre-create", function (event)
		event.room._data.hearsay_maker = jid.bare(event.stanza.attr.from);
	end);

	module:hook("muc-set-affiliation", function (event)
		local room, person, is_banned = event.room, event.jid, event.affiliation == "outcast";
		if is_banned == (event.previous_affiliation == "outcast") or not jid.node(person) then return; end
		if is_banned and not event.actor then return; end -- It is some module's doing.
		local host = prosody.hosts[hearsay.speaker()];
		if not host then return; end
		local came = is_banned and hearsay.visits.last_in(person, room.jid);
		host.events.fire_event("hearsay-tell", st.stanza(is_banned and "ban" or "unban", {
			room = room.jid; jid = person; owner = owner_of(room) or jid.bare(event.actor);
			shared = came and ("%d"):format(math.floor(came)) or nil;
		}));
	end);
end
