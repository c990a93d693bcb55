-- Makes the questions about what strangers write, in either direction, and tells the node who gets an answer.

local jid = require "util.jid";
local st = require "util.stanza";

-- In another server's room, an account is asked about until this many seconds after its first few messages.
local first_messages, first_seconds = 3, 600;
-- What the memory counts for a sender whose text has reached a recipient.
local asked, answered = 1, 2;

local function count_of(memory, key) return (select(2, memory.get(key))); end

return function (hearsay)
	local memory = hearsay.asked;

	function hearsay.is_unanswered(contact) return count_of(contact.back, contact.back_key) == 0; end

	-- Returns the question about a stanza between two who are no contacts, if there is one to ask.
	function hearsay.question(contact, stanza, sort, is_absent)
		local recipient = hearsay.recipient_of(contact);
		-- People forward spam to an abuse contact.
		if hearsay.is_abuse_contact(recipient) or jid.host(contact.other) == hearsay.node_jid then return; end
		if not (hearsay.is_unanswered(contact) and hearsay.would_show(contact, stanza, sort)) then return; end
		local function passed()
			local key = hearsay.key(contact.sender, recipient);
			memory.note(key, count_of(memory, key) == 0 and asked or 0);
		end
		return { from = contact.sender, to = recipient, absent = is_absent, passed = not is_absent and passed };
	end

	-- The same for what a user says in another server's room.
	function hearsay.question_in_far_room(user, room)
		local key = hearsay.key(user, room, "room");
		local time, count = memory.get(key);
		if count >= first_messages and os.time() >= time + first_seconds then return; end
		local function passed()
			if count < first_messages then memory.note(key, 1); end
		end
		return { from = user, to = room, room = true, passed = passed };
	end

	-- Notes that a contact's sender has written to its recipient, or added them.
	function hearsay.note_answer(contact)
		local stranger = hearsay.recipient_of(contact);
		local key = hearsay.key(stranger, contact.sender);
		-- On an anonymous host, anyone could answer themselves.
		if count_of(memory, key) ~= asked or contact.claimed or hearsay.anonymous then return; end
		memory.note(key, answered - asked);
		hearsay.tell(st.stanza("answer", { from = stranger, to = contact.sender }));
	end

	module:hook("iq/self/jabber:iq:roster:query", function (event)
		local item = event.stanza.attr.type == "set" and event.stanza.tags[1]:get_child("item");
		local added = item and item.attr.subscription ~= "remove" and jid.bare(jid.prep(item.attr.jid));
		if added then hearsay.note_answer(hearsay.outbound_contact(jid.bare(event.stanza.attr.from), added)); end
	end, 50);
end
