-- Finds the text that a client would show of a stanza, and takes it out.

local st = require "util.stanza";

-- How much of a stanza's text the node gets. No more of it is ever copied.
local most_bytes = 4096;

local function lookup(words)
	local found = {};
	for word in words:gmatch("%S+") do found[word] = true; end
	return found;
end

-- These are shown with all that is inside them.
local markup = lookup "body html div rtt";
-- These are shown if they have text of their own. Calls and rooms use some of the names for other things.
local captions = lookup "subject status nick reason text desc url title summary content instructions spoiler reaction";
local line_breaks = lookup "br p li div";
local shown_attributes = { "reason", "href", "src", "target", "url" };
-- These go with the text: they repeat a link in it, or say which part of it to hide.
local about_text = lookup "jabber:x:oob urn:xmpp:fallback:0";
local xmlns_invitation = "jabber:x:conference";
-- A message with one of these is encrypted, an invitation or a call.
local whole_namespaces = lookup [[
	eu.siacs.conversations.axolotl urn:xmpp:omemo:0 urn:xmpp:omemo:1 urn:xmpp:omemo:2 jabber:x:encrypted
	urn:xmpp:openpgp:0 urn:xmpp:eme:0 jabber:x:conference urn:xmpp:jingle-message:0 urn:xmpp:call-invites:0
]];

-- Shortens UTF-8 without splitting a character.
local function cut(text, bytes)
	if not text then return nil; end
	while bytes > 0 and text:find("^[\128-\191]", bytes + 1) do bytes = bytes - 1; end
	return text:sub(1, bytes);
end

local function is_shown(tag)
	if markup[tag.name] then return true; end
	if not (captions[tag.name] or tag.attr.xmlns == xmlns_invitation) then return false; end
	for _, child in ipairs(tag) do
		if type(child) == "string" and child:find("%S") then return true; end
	end
	return false;
end

-- Returns the start of an element's text, as it reads without the markup.
local function flatten(element)
	local parts, size = {}, 0;
	local function read(node)
		if type(node) == "string" then
			local first = size > 0 and 1 or node:find("%S");
			local part = first and node:sub(first, first + most_bytes) or "";
			parts[#parts + 1], size = part, size + #part;
			return;
		end
		if line_breaks[node.name] then read("\n"); end
		for _, child in ipairs(node) do
			if size > most_bytes then return; end
			read(child);
		end
	end
	read(element);
	return table.concat(parts);
end

local function plain_body(stanza)
	for body in stanza:childtags("body") do
		if not body.attr["xml:lang"] then return body; end
	end
end

local function prune(tag)
	local is_invitation = tag.attr.xmlns == xmlns_invitation;
	if not is_invitation and (is_shown(tag) or about_text[tag.attr.xmlns]) then return nil; end
	for _, name in ipairs(shown_attributes) do tag.attr[name] = nil; end
	if is_invitation then return st.clone(tag, true); end
	return tag:maptags(prune);
end

return function (hearsay)
	hearsay.cut = cut;

	-- Returns each distinct piece on a line of its own, the plain body first. It is "" if there is none.
	function hearsay.shown_text(stanza)
		local pieces, seen, size = {}, {}, 0;
		local function add(text)
			local piece = text and cut(text, most_bytes):match("%S.*");
			piece = piece and piece:match("^.*%S");
			if not piece or seen[piece] then return; end
			pieces[#pieces + 1], seen[piece], size = piece, true, size + #piece + 1;
		end
		local function search(parent, is_read)
			for _, tag in ipairs(parent.tags) do
				if size >= most_bytes then return; end
				local is_piece = not is_read and is_shown(tag);
				if is_piece then add(flatten(tag)); end
				for _, name in ipairs(shown_attributes) do add(tag.attr[name]); end
				search(tag, is_read or is_piece);
			end
		end
		local body = plain_body(stanza);
		if body then add(flatten(body)); end
		search(stanza, false);
		return cut(table.concat(pieces, "\n"), most_bytes);
	end

	-- Takes all such text out of a stanza. A message gets a new body, unless that is "".
	function hearsay.replace_text(stanza, body)
		stanza:maptags(prune);
		if body ~= "" and stanza.name == "message" then stanza:add_direct_child(st.stanza("body"):text(body)); end
	end

	-- Whether a stanza is whole without its text.
	function hearsay.is_ornament(stanza)
		if stanza.name ~= "message" or stanza.attr.type == "error" or hearsay.invitations_in(stanza) then
			return true;
		end
		for _, tag in ipairs(stanza.tags) do
			if whole_namespaces[tag.attr.xmlns] then return true; end
		end
		return false;
	end
end
