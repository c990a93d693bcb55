-- Judges, for this server's rooms, the invitations to people on other servers. Only a VirtualHost keeps the rates.

local jid = require "util.jid";
local load_roster = require "core.rostermanager".load_roster;

return function (hearsay)
	-- A local inviter's own host answers, and for anyone else the first that hears.
	module:hook_global("hearsay-invitee/" .. hearsay.node_jid, function (invitation)
		if invitation.host and invitation.host ~= module.host then return; end
		local inviter, invitee = invitation.inviter, invitation.invitee;
		local item = invitation.host and load_roster(jid.node(inviter), module.host)[invitee];
		if item and item.subscription ~= "none" then return false; end
		local contact = hearsay.outbound_contact(inviter, invitee);
		return hearsay.judge(invitation.event, contact, "request") or false;
	end);
end
