-- Sorts stanzas by what they put before a person:
--
--   request  asks for attention: a message with content, a subscription request, a call
--   remark   has text on the side: a status, an error
--   notice   comes from a service: a pubsub event, a result from an archive
--   signal   has no text: a chat state, a receipt, a query
--
-- Whatever is not known to be less is a request, so that no new kind of payload gets around a verdict.

local xmlns_muc_user = "http://jabber.org/protocol/muc#user";

local function lookup(list)
	local found = {};
	for _, item in ipairs(list) do found[item] = true; end
	return found;
end

local quiet_names = lookup { "thread", "show", "priority" };
-- Their elements have no content.
local empty_namespaces = lookup {
	"http://jabber.org/protocol/chatstates", "urn:xmpp:receipts", "urn:xmpp:chat-markers:0", "urn:xmpp:hints",
	"urn:xmpp:sid:0", "urn:xmpp:eme:0",
};
local quiet_namespaces = lookup {
	"jabber:x:event", "urn:xmpp:carbons:2", "urn:xmpp:delay", "urn:xmpp:raa:0",
	"http://jabber.org/protocol/caps", "urn:xmpp:caps", "vcard-temp:x:update", "urn:xmpp:idle:1",
	"http://jabber.org/protocol/muc", "urn:xmpp:occupant-id:0",
};
local omemo_namespaces = lookup { "eu.siacs.conversations.axolotl", "urn:xmpp:omemo:1", "urn:xmpp:omemo:2" };
local notice_namespaces = lookup { "http://jabber.org/protocol/pubsub#event", "urn:xmpp:mam:1", "urn:xmpp:mam:2" };
-- These carry a file that has been offered and accepted.
local stream_namespaces = lookup { "http://jabber.org/protocol/ibb", "http://jabber.org/protocol/bytestreams" };

local function is_invitation(tag) return tag.name == "invite" or tag.name == "decline"; end

-- Whether an element has text in it, or more than so many levels of elements.
local function has_content(tag, levels)
	for _, child in ipairs(tag) do
		if type(child) == "string" then
			if child:find("%S") then return true; end
		elseif levels == 0 or has_content(child, levels - 1) then
			return true;
		end
	end
	return false;
end

local function is_quiet(tag)
	local xmlns = tag.attr.xmlns;
	if not xmlns then
		return quiet_names[tag.name] or #tag == 0;
	elseif xmlns == xmlns_muc_user then
		return not (tag:get_child("invite") or tag:get_child("decline"));
	elseif xmlns == "urn:xmpp:jingle-message:0" then
		return tag.name ~= "propose" and tag.name ~= "proceed";
	elseif empty_namespaces[xmlns] then
		return not has_content(tag, 0);
	elseif omemo_namespaces[xmlns] then
		return not tag:get_child("payload"); -- Clients exchange keys by themselves.
	end
	return quiet_namespaces[xmlns];
end

local function sort_of_message(tags)
	local sort = "signal";
	for i = 1, #tags do
		if notice_namespaces[tags[i].attr.xmlns] then
			sort = "notice";
		elseif not is_quiet(tags[i]) then
			return "request";
		end
	end
	return sort;
end

local function sort_of_iq(iq_type, payload)
	local xmlns = payload.attr.xmlns;
	local asks;
	if iq_type == "get" then
		asks = xmlns == "http://jabber.org/protocol/http-auth";
	elseif xmlns == "urn:xmpp:jingle:1" then
		asks = payload.attr.action == "session-initiate";
	else
		asks = not stream_namespaces[xmlns];
	end
	return asks and "request" or "signal";
end

return function (hearsay)
	-- An IQ must be a get or a set.
	function hearsay.sort_of(stanza)
		local name, stanza_type = stanza.name, stanza.attr.type;
		if stanza_type == "error" then
			return "remark";
		elseif name == "message" then
			return sort_of_message(stanza.tags);
		elseif name == "iq" then
			return stanza.tags[1] and sort_of_iq(stanza_type, stanza.tags[1]) or "signal";
		elseif stanza_type == "subscribe" then
			return "request";
		end
		return sort_of_message(stanza.tags) == "signal" and "signal" or "remark";
	end

	-- Whether a stanza is a notice with more than the IDs of a node and its items.
	function hearsay.is_notice_with_text(stanza)
		for _, tag in ipairs(hearsay.sort_of(stanza) == "notice" and stanza.tags or {}) do
			if notice_namespaces[tag.attr.xmlns] and has_content(tag, 2) then return true; end
		end
		return false;
	end

	function hearsay.remove_text(presence)
		presence:maptags(function (tag) return is_quiet(tag) and tag or nil; end);
	end

	-- Returns the `invite` and `decline` elements that a room is to pass on, or has, and the element around them.
	function hearsay.invitations_in(stanza)
		local is_normal = stanza.name == "message" and (stanza.attr.type or "normal") == "normal";
		local wrapper = is_normal and stanza:get_child("x", xmlns_muc_user);
		if not wrapper then return; end
		local found = {};
		for _, tag in ipairs(wrapper.tags) do
			if is_invitation(tag) then found[#found + 1] = tag; end
		end
		return found[1] and found, wrapper;
	end
end
