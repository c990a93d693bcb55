-- Spells addresses as the node does, so that their hashes match.
--
-- Prosody has prepared an account's name already, just as the node would. A domain needs more:
-- all spellings that lead to one name in the DNS have one owner.

local encodings = require "util.encodings";
local net = require "util.net";

local ideographic_dot = "\227\128\130";

local function canonical_label(label)
	-- This folds the letters that are newer than stringprep, as a look-up in the DNS would.
	local folded = label:find("[\128-\255]") and encodings.idna.to_unicode(label) or label;
	local decoded = folded:sub(1, 4) == "xn--" and encodings.idna.to_unicode(folded);
	-- Punycode stays if it would turn into another domain, as that of a sharp s would.
	return decoded and encodings.idna.to_ascii(decoded) == folded and decoded or folded;
end

local function canonical_domain(domain)
	local ipv6 = net.pton(domain:match("^%[(.*:.*)%]$") or "");
	if ipv6 then return "[" .. net.ntop(ipv6) .. "]"; end
	domain = domain:gsub(ideographic_dot, "."):gsub("%.$", "");
	return (domain:gsub("[^.]+", canonical_label));
end

return function (hearsay)
	-- Returns a bare address's account, if it has one, and its domain.
	function hearsay.subjects(bare)
		local user, domain = bare:match("^([^@]*@?)(.*)$");
		if domain == "" then return nil, canonical_domain(user); end
		domain = canonical_domain(domain);
		return user .. domain, domain;
	end
end
