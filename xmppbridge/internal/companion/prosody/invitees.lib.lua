-- Judges invitations for this server's rooms, since only a VirtualHost keeps the rates and knows who are strangers.

local jid = require "util.jid";
local load_roster = require "core.rostermanager".load_roster;

return function (hearsay)
	local function is_mutual(user, other)
		local item = load_roster(jid.node(user), module.host)[other];
		return item and item.subscription ~= "none";
	end

	-- A local inviter's own host answers, and for anyone else the first that hears.
	module:hook_global("hearsay-invitee/" .. hearsay.node_jid, function (invitation)
		if invitation.host and invitation.host ~= module.host then return; end
		local inviter, invitee = invitation.inviter, invitation.invitee;
		if invitation.host and is_mutual(inviter, invitee) then return false; end
		local contact = hearsay.outbound_contact(inviter, invitee);
		return hearsay.judge(invitation.event, contact, "request") or false;
	end);

	-- Returns the question about an invitation to a user of this host, or else from one.
	module:hook("hearsay-question", function (invitation)
		local stanza, inviter, invitee = invitation.stanza, invitation.inviter, invitation.invitee;
		if jid.host(invitee) == module.host then
			local roster = hearsay.roster_of(invitee);
			if roster and roster[inviter] then return; end
			return hearsay.question(hearsay.inbound_contact(invitee, inviter), stanza, "request", not roster);
		end
		local contact = hearsay.outbound_contact(inviter, invitee);
		if contact.vouched or is_mutual(inviter, invitee) then return; end
		return hearsay.question(contact, stanza, "request");
	end);
end
