-- Decides whether a sender may reach a recipient, by the same rules in both directions, and counts first contacts.
--
-- A contact is one direction between a local account (`user`) and an `other` address. It has the sender's
-- verdict, the memory of this direction (`forth`) and that of the opposite one (`back`).

local jid = require "util.jid";
local st = require "util.stanza";

local most_cached = 20000;
-- How many requests of a limited sender reach someone who has not answered.
local most_unanswered = 3;
-- A limited domain's accounts together get this many times the rate of one.
local domain_factor = 10;
-- For how many seconds a blocked sender may answer.
local answer_window = 7 * 24 * 3600;
-- How many messages an hour the abuse contacts take from those who would be refused.
local most_complaints = { sender = 3, domain = 9, all = 60 };

local function serve_contacts(hearsay)
	local function new_contact(user, other, sender, forth, back)
		local verdict, domain = hearsay.verdict(sender);
		local key = hearsay.key(user, other);
		return {
			user = user; other = other; sender = sender; verdict = verdict; domain = domain;
			forth = forth; key = key; back = back; back_key = key; dated = {};
		};
	end

	-- `screened`: the user's screen applies. `counted`: the node hears of a first contact.
	-- `dated`: further entries that get the time of what passes.
	function hearsay.new_inbound(user, other)
		local contact = new_contact(user, other, other, hearsay.received, hearsay.sent);
		contact.screened, contact.counted = true, true;
		contact.dated = { hearsay.key(user, jid.host(other), "domain") };
		return contact;
	end

	local function new_outbound(user, other)
		local contact = new_contact(user, other, user, hearsay.sent, hearsay.received);
		contact.info, contact.vouched = hearsay.info_of(user), hearsay.account_row("vouched", user);
		return contact;
	end

	-- Making a contact takes several hashes, so they are kept until the copy changes.
	local function cached(new)
		local contacts, count, generation;
		return function (user, other)
			if generation ~= hearsay.copy.generation or count >= most_cached then
				contacts, count, generation = {}, 0, hearsay.copy.generation;
			end
			local of_user = contacts[user] or {};
			if not of_user[other] then
				contacts[user], of_user[other], count = of_user, new(user, other), count + 1;
			end
			return of_user[other];
		end
	end
	hearsay.inbound_contact, hearsay.outbound_contact = cached(hearsay.new_inbound), cached(new_outbound);
end

local function serve_telling(hearsay)
	local function short(value) return value and value:match("^[%w:.+-]*"):sub(1, 40); end

	function hearsay.tell_contact(stanza, sender, recipient, kind, outcome)
		if hearsay.anonymous then return; end -- Anyone could be their own recipient here.
		local event = st.stanza("contact", { from = sender, to = recipient, kind = kind, outcome = outcome });
		-- A room passes on whatever `info` an inviter wrote.
		local info = jid.bare(stanza.attr.from) == sender and stanza:get_child("info", hearsay.xmlns_raa);
		if info then
			event:tag("info", {
				xmlns = hearsay.xmlns_raa; affiliation = short(info.attr.affiliation);
				since = short(info.attr.since); trust = short(info.attr.trust);
			}):up();
		end
		hearsay.tell(event);
	end

	module:hook_global("hearsay-join/" .. hearsay.node_jid, function (event)
		if hearsay.anonymous then return; end
		local sender = jid.bare(event.stanza.attr.from);
		hearsay.tell_contact(event.stanza, sender, event.room.jid, "presence-directed", "passed");
		return true;
	end);
end

return function (hearsay)
	serve_contacts(hearsay);
	serve_telling(hearsay);
	local hourly_rate = module:get_option_number("hearsay_limit_per_hour", 5);

	local spent = {};
	module:add_timer(3600, function ()
		spent = {};
		return 3600;
	end);

	-- Takes one from each of some hourly allowances, { name, size, cause }, or else returns the cause of an empty one.
	-- A trial takes nothing.
	local function spend(allowances, is_trial)
		for _, allowance in ipairs(allowances) do
			if (spent[allowance[1]] or 0) >= allowance[2] then return allowance[3]; end
		end
		if is_trial then return; end
		for _, allowance in ipairs(allowances) do spent[allowance[1]] = (spent[allowance[1]] or 0) + 1; end
	end

	-- Whoever forges a name must not use up what its owner may send.
	local function spend_first_contact(contact, is_trial)
		local purse = contact.claimed and "claimed " or "first ";
		return spend({
			{ purse .. contact.sender, hourly_rate, "limited" };
			contact.domain and { purse .. "@" .. contact.domain, hourly_rate * domain_factor, "limited-domain" };
		}, is_trial);
	end

	local function spend_complaint(sender)
		return spend({
			{ "complaints " .. sender, most_complaints.sender, "complaints" };
			{ "complaints @" .. jid.host(sender), most_complaints.domain, "complaints" };
			{ "complaints", most_complaints.all, "complaints" };
		});
	end

	-- Returns the cause for which a user's screen stops a sender, if it does.
	function hearsay.screen(user, sender)
		local lowest, demands_release = hearsay.account_row("screens", user);
		if not lowest then return; end
		local score, release = hearsay.account_row("senders", sender);
		local home_score, home_release = hearsay.domain_row("senders", sender);
		if demands_release == "true" and (release ~= "-" and release or home_release) ~= "released" then
			return "unreleased";
		elseif (tonumber(score or "") or tonumber(home_score or "") or 100) < tonumber(lowest) then
			return "low-score";
		end
	end

	-- Returns the cause for which a stanza must not pass, if any, and whether the two are strangers.
	local function objection(contact, stanza, sort, is_trial)
		local answered_at, answers = contact.back.get(contact.back_key);
		if contact.verdict == "block" then
			local may_answer = answers > 0 and os.time() - answered_at < answer_window;
			return not may_answer and hearsay.block_cause(contact.sender) or nil, false;
		end
		if answers > 0 then return nil, false; end

		local _, requests = contact.forth.get(contact.key);
		local strangers = requests == 0;
		-- A query shows the user nothing, and neither does a notice that is no request.
		local is_shown = sort == "request" or sort ~= "notice" and stanza.name ~= "iq";
		local cause = strangers and contact.screened and is_shown and hearsay.screen(contact.user, contact.sender);
		if cause or contact.verdict == "accept" or sort == "signal" then return cause, strangers; end
		if sort ~= "request" then return "voiceless", strangers; end
		if strangers then return spend_first_contact(contact, is_trial), true; end
		return requests >= most_unanswered and "unanswered" or nil, false;
	end

	local function recipient_of(contact) return contact.sender == contact.user and contact.other or contact.user; end
	hearsay.recipient_of = recipient_of;

	-- A notice that its recipient asked for does not get here.
	local function unasked(stanza, sort)
		return sort == "notice" and hearsay.is_notice_with_text(stanza) and "request" or sort;
	end

	-- Whether a stanza can have text, which no verdict or screen would keep from its recipient now.
	function hearsay.would_show(contact, stanza, sort)
		sort = unasked(stanza, sort);
		return (sort == "request" or sort == "remark") and not objection(contact, stanza, sort, true);
	end

	local function tell(contact, stanza, outcome)
		local kind = stanza.name == "presence" and "presence-sub" or "message";
		hearsay.tell_contact(stanza, contact.sender, recipient_of(contact), kind, outcome);
	end

	local function refuse_request(event, contact, cause)
		local stanza = event.stanza;
		if stanza.attr.type ~= "groupchat" and stanza.name == "message" and not contact.claimed
			and hearsay.is_abuse_contact(recipient_of(contact)) then
			cause = spend_complaint(contact.sender);
		end
		if not (cause and hearsay.bounce(event, contact.sender, cause, recipient_of(contact))) then return; end
		if contact.claimed then return true; end
		-- The node hears of a sender's limiting once an hour.
		local is_first_limiting = cause == "limited" and not spend({ { "told " .. contact.sender, 1, true } });
		if is_first_limiting or cause == "unreleased" or cause == "low-score" then tell(contact, stanza, cause); end
		return true;
	end

	-- Whether a sender has no verdict and has written before, which leaves nothing to judge.
	function hearsay.is_familiar(contact)
		local _, requests = contact.forth.get(contact.key);
		return requests > 0 and contact.verdict == "accept";
	end

	-- Remembers that a stanza has passed. A status is something to report, but makes no acquaintance.
	function hearsay.note(contact, sort)
		local requests = contact.forth.note(contact.key, sort == "request" and 1 or 0);
		if requests == 1 and sort == "request" then hearsay.note_answer(contact); end
		for i = 1, #contact.dated do contact.forth.note(contact.dated[i], 0); end
	end

	-- Judges a stanza to someone who has not added its sender. It returns true if that is the end of it.
	function hearsay.judge(event, contact, sort)
		local stanza = event.stanza;
		sort = unasked(stanza, sort);
		local cause, strangers = objection(contact, stanza, sort);
		if sort ~= "request" then
			if cause then return hearsay.withhold(event, contact.sender, cause); end
			local is_status = sort == "remark" and stanza.name == "presence" and not stanza.attr.type;
			if is_status and contact.counted then hearsay.note(contact, sort); end
			return;
		end
		if cause and refuse_request(event, contact, cause) then return true; end
		if strangers and contact.counted then tell(contact, stanza, "passed"); end
		hearsay.note(contact, sort);
	end
end
