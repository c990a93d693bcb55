package trust

import (
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// maxTries bounds how many things in one message are parsed as links or contacts. Any further ones stay text.
const maxTries = 64

// Chinese and Japanese put no spaces around a link, so their letters belong to it only at the start of a part.
const (
	wide   = `\x{2E80}-\x{D7FF}`
	label  = `[0-9A-Za-z\x{C0}-\x{1FFF}][-_0-9A-Za-z\x{C0}-\x{1FFF}]*`
	domain = label + `(?:\.` + label + `)+`
	tail   = `(?:[/=.][\x{3041}-\x{D7FF}]+|[^<>"|\[\]` + wide + `])*`
)

var (
	address = regexp.MustCompile(`(?i:https?|hxxps?|ftp|aesgcm):/(?:/\[[0-9A-Fa-f:.]+\])?` + tail +
		`|(?i:xmpp:|mailto:)` + tail +
		`|` + label + `(?:[.+]` + label + `)*@` + domain +
		`|` + domain + `(?::\d+)?(?:(?:/|\?\w+=)` + tail + `|/)?` +
		`|\B@[A-Za-z]\w+(?:@` + domain + `)?`)
	phone = regexp.MustCompile(`^\+?\(?\d+(?:(?:[-. ]|\) ?| ?\()\d+)*`)
	// notPhone matches dates, and amounts and IP addresses in groups of up to three digits.
	notPhone = regexp.MustCompile(`^(?:(?:19|20)\d\d[-.]\d\d?[-.]\d\d?\b|\d\d?[-.]\d\d?[-.](?:19|20)\d\d\b` +
		`|[1-9]\d{0,2}(?:[ .]\d{3})+(?:\.\d\d)?$|\d+\.\d+(?: |$)|\d{1,3}(?:\.\d{1,3}){3}$|(?:\d\d? ){5}|\d+000000$)`)

	// plainEndings are the endings that make a host of a name with no scheme, www or path. Most others are also words.
	plainEndings = strings.Fields("biz cc cn com example info io net onion org ru su uk xyz рф")
)

// takeAddresses moves links, addresses and handles from the text to the prints, and gives what is left.
func (p *Prints) takeAddresses(text string) string {
	var rest strings.Builder
	rest.Grow(len(text) + 1)
	tries, opening := maxTries, true
	for word := range strings.FieldsSeq(text) {
		// A handle that opens the message says whom it is for, and advertises nobody.
		opening = opening && word[0] == '@'
		end := 0
		if !opening && tries > 0 && strings.ContainsAny(trimEnd(word), ".@[") {
			for _, at := range address.FindAllStringIndex(word, tries) {
				tries--
				if p.take(word[at[0]:at[1]]) {
					rest.WriteString(word[end:at[0]])
					end = at[1]
				}
			}
		}
		rest.WriteString(word[end:])
		rest.WriteByte(' ')
	}
	return rest.String()
}

// take adds what looks like a link or a contact, and reports whether it is one.
func (p *Prints) take(found string) bool {
	found = strings.ToLower(found)
	host, _, hasPath := strings.Cut(found, "/")
	switch {
	case hasScheme(found) && !strings.HasPrefix(found, "xmpp:"):
	case strings.Contains(host, "@") || strings.HasPrefix(found, "xmpp:"):
		contact, err := parseContact(trimEnd(found))
		if err != nil || strings.Contains(contact.name, ".") && !isRegistered(contact.name) {
			return false
		}
		p.Contacts = addOnce(p.Contacts, contact)
		return true
	case !isBareHost(host, hasPath):
		return false
	}
	link, err := parseLink(found)
	if err != nil {
		return false
	}
	p.Links = addOnce(p.Links, link)
	for _, site := range sitesOf(link) {
		if slices.Contains(p.Links, link) && !slices.Contains(p.Sites, site) {
			p.Sites = append(p.Sites, site)
		}
	}
	return true
}

func addOnce(subjects []Subject, s Subject) []Subject {
	if len(subjects) == maxEach || slices.Contains(subjects, s) {
		return subjects
	}
	return append(subjects, s)
}

// isBareHost tells a link with no scheme from two words with no space after the full stop.
func isBareHost(host string, hasPath bool) bool {
	host, _, _ = strings.Cut(host, "?")
	host, _, _ = strings.Cut(host, ":")
	if hasPath || strings.HasPrefix(host, "www.") {
		return isRegistered(host) || isIP(host)
	}
	return slices.Contains(plainEndings, ending(host))
}

func ending(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }

// isRegistered reports whether the name ends in a top-level domain, or in one that is reserved for examples.
func isRegistered(name string) bool {
	top := ending(name)
	_, icann := publicsuffix.PublicSuffix("x." + toPunycode(top))
	return icann || slices.Contains([]string{"example", "test", "invalid", "localhost"}, top)
}

// takePhones moves phone numbers from the text to the prints, and gives what is left.
func (p *Prints) takePhones(text string) string {
	var rest strings.Builder
	end := 0
	for at := 0; at < len(text); at++ {
		if c := text[at]; c != '+' && (c < '0' || c > '9') {
			continue
		}
		number := firstNumber(phone.FindString(text[at:min(at+3*maxPhone, len(text))]))
		contact, err := parsePhone(number)
		long := len(contact.name) >= len(contactPrefix)+9
		if err == nil && (number[0] == '+' || long && !notPhone.MatchString(number)) {
			p.Contacts = addOnce(p.Contacts, contact)
			rest.WriteString(text[end:at])
			end = at + len(number)
		}
		at += max(len(number)-1, 0)
	}
	return rest.String() + text[end:]
}

// firstNumber cuts groups of digits where a phone number is surely complete, since a price may follow it.
func firstNumber(groups string) string {
	digits, run, complete := 0, 0, 11
	for i, c := range []byte(groups) {
		switch {
		case c == '+':
			complete++
		case '0' <= c && c <= '9':
			digits, run = digits+1, run+1
		case run >= minPhone || digits >= complete:
			return groups[:i]
		default:
			run = 0
		}
	}
	return groups
}
