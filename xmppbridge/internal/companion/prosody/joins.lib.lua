-- Follows which rooms each session is in, on any server.
--
-- Only a user's own presence can start a stay, so no sender can pose as a room that they have joined.
-- A stay is one of:
--
--   knocking  plain presence went to a full address, which some rooms take for a join
--   joining   a join went out, and the room has yet to answer
--   guest     the room has let the user in
--   member    and has named them a member, an admin or an owner

local bare_sessions, full_sessions = prosody.bare_sessions, prosody.full_sessions;

local most_stays = 1000; -- of one session
local about_oneself, new_nick = "110", "303"; -- XEP-0045's status codes
local member_affiliations = { member = true, admin = true, owner = true };

local function has_status(wrapper, code)
	for status in wrapper:childtags("status") do
		if status.attr.code == code then return true; end
	end
	return false;
end

return function (hearsay)
	-- Stays are kept in the session, which outlasts a reload of the module and takes them along when it ends.
	local function set_stay(session, room, stay)
		local stays = session.hearsay_stays or {};
		local count = (session.hearsay_stay_count or 0) + (stay and 1 or 0) - (stays[room] and 1 or 0);
		if count > most_stays then return; end
		stays[room] = stay;
		session.hearsay_stays, session.hearsay_stay_count = stays, count;
	end

	function hearsay.stay(session, room)
		return session.hearsay_stays and session.hearsay_stays[room];
	end

	function hearsay.has_joined(user, room)
		local online = bare_sessions[user];
		if not online then return false; end
		for _, session in pairs(online.sessions) do
			local stay = hearsay.stay(session, room);
			if stay and stay ~= "knocking" then return true; end
		end
		return false;
	end

	-- What a room sent before it heard that the user had left, or that the server restarted, is still on its way.
	function hearsay.was_in(user, room)
		return hearsay.sent.get(hearsay.key(user, room, "room")) ~= nil;
	end

	function hearsay.is_join(stanza)
		local is_available = stanza.name == "presence" and not stanza.attr.type;
		return is_available and stanza:get_child("x", "http://jabber.org/protocol/muc") ~= nil;
	end

	function hearsay.track_sent_presence(session, presence, room)
		local stay = hearsay.stay(session, room);
		if presence.attr.type == "unavailable" then
			set_stay(session, room, nil);
		elseif hearsay.is_join(presence) and (not stay or stay == "knocking") then
			set_stay(session, room, "joining");
		elseif not presence.attr.type and not stay and presence.attr.to ~= room then
			set_stay(session, room, "knocking");
		end
	end

	function hearsay.track_received_presence(presence, user, room)
		local session, presence_type = full_sessions[presence.attr.to], presence.attr.type;
		local stay = session and hearsay.stay(session, room);
		if not stay then return; end
		local is_inside = stay == "guest" or stay == "member";
		if presence_type == "error" and not is_inside then return set_stay(session, room, nil); end
		local wrapper = presence:get_child("x", "http://jabber.org/protocol/muc#user");
		if not (wrapper and has_status(wrapper, about_oneself)) then return; end
		if not presence_type then
			local item = wrapper:get_child("item");
			set_stay(session, room, item and member_affiliations[item.attr.affiliation] and "member" or "guest");
			hearsay.sent.note(hearsay.key(user, room, "room"), 0);
		elseif presence_type == "unavailable" and is_inside and not has_status(wrapper, new_nick) then
			set_stay(session, room, nil);
		end
	end
end
