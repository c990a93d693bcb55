package trust

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/publicsuffix"
)

const (
	// maxTries bounds how many things in one message are parsed as addresses, and as numbers. Further ones stay text.
	maxTries = 32
	// maxInWord does so between two spaces, where each search may read all that follows.
	maxInWord = 4
	// minLocalPhone is the least digits of a phone number that no + announces.
	minLocalPhone = 9
)

// Chinese and Japanese put no spaces around a link, so their letters belong to it only at the start of a part.
const (
	wide    = `\x{2E80}-\x{D7FF}`
	label   = `[0-9A-Za-z\x{C0}-\x{1FFF}][-_0-9A-Za-z\x{C0}-\x{1FFF}]*`
	domain  = label + `(?:\.` + label + `)+`
	account = label + `(?:[.+]` + label + `)*@` + domain
	tail    = `(?:[/=.][\x{3041}-\x{D7FF}]+|[^<>"|\[\]` + wide + `])*`
)

var (
	address = regexp.MustCompile(`(?i:https?|hxxps?|ftp|aesgcm):/(?:/\[[0-9A-Fa-f:.]+\])?` + tail +
		`|(?i:xmpp:|mailto:)` + account + `(?:\?` + tail + `)?|` + account +
		`|` + domain + `(?::\d+)?(?:(?:/|\?\w+=)` + tail + `|/)?` +
		`|\B@[A-Za-z]\w+(?:@` + domain + `)?`)
	// notPhone matches dates, amounts, IP addresses and lists of small numbers.
	notPhone = regexp.MustCompile(`^(?:(?:19|20)\d\d[-.]\d\d?[-.]\d\d?\b|\d\d?[-.]\d\d?[-.](?:19|20)\d\d\b` +
		`|[1-9]\d{0,2}(?:[ .]\d{3})+(?:\.\d\d)?$|\d+\.\d+(?: |$)|\d{1,3}(?:\.\d{1,3}){3}$|(?:\d\d? ){5}|\d+000000$)`)

	// plainEndings are the endings that make a host of a name with no scheme, www or path. Most others are also words.
	plainEndings = strings.Fields("biz cc cn com example info io net onion org ru su uk xyz рф")
)

// takeAddresses moves links, addresses and handles from the text to the prints, and gives what is left.
func (p *Prints) takeAddresses(text string) string {
	var rest strings.Builder
	rest.Grow(len(text) + 1)
	tries := maxTries
	for word := range strings.FieldsSeq(text) {
		end := 0
		if tries > 0 && strings.ContainsAny(trimEnd(word), ".@[") {
			for _, at := range address.FindAllStringIndex(word, min(tries, maxInWord)) {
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
	case hasScheme(found):
	case strings.Contains(host, "@"):
		contact, err := parseContact(trimEnd(found))
		if err != nil || strings.Contains(contact.name, ".") && !isRegistered(contact.name) {
			return false
		}
		p.add(&p.Contacts, contact, !strings.HasPrefix(contact.name, contactPrefix+"@"))
		return true
	case !isBareHost(host, hasPath):
		return false
	}
	link, err := parseLink(found)
	if err != nil {
		return false
	}
	p.add(&p.Links, link, hasPath || strings.HasPrefix(host, "www."))
	p.Wider = addNew(p.Wider, append(sitesOf(link), pageOf(link))...)
	return true
}

// add adds a link or a contact to its list, while that has room.
func (p *Prints) add(list *[]Subject, s Subject, telling bool) {
	if len(*list) == maxEach && !slices.Contains(*list, s) {
		list = &p.Wider
	}
	*list = addNew(*list, s)
	if telling {
		p.Telling = addNew(p.Telling, s)
	}
}

func addNew(subjects []Subject, more ...Subject) []Subject {
	for _, s := range more {
		if !slices.Contains(subjects, s) {
			subjects = append(subjects, s)
		}
	}
	return subjects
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
	for at, tries := 0, maxTries; at < len(text) && tries > 0; at++ {
		number, digits := leadingNumber(text[at:])
		if digits >= minPhone {
			tries--
			contact, err := parsePhone(number)
			if err == nil && isPhone(text[:at], number, text[at+len(number):], digits) {
				p.add(&p.Contacts, contact, true)
				rest.WriteString(text[end:at])
				end = at + len(number)
			}
		}
		at += max(len(number)-1, 0)
	}
	rest.WriteString(text[end:])
	return rest.String()
}

// leadingNumber gives the groups of digits that a text starts with. It stops where a phone number is surely
// complete, since a price may follow it.
func leadingNumber(text string) (number string, digits int) {
	run, complete := 0, 11
	for i := range len(text) {
		switch c := text[i]; {
		case '0' <= c && c <= '9':
			number, digits, run = text[:i+1], digits+1, run+1
		case c == '+' && i == 0:
			complete++
		case i == 0, i > len(number)+1, run >= minPhone, digits >= complete, strings.IndexByte(" -.()", c) < 0:
			return number, digits
		default:
			run = 0
		}
	}
	return number, digits
}

// isPhone tells a phone number from a date, an amount and a piece of some code.
func isPhone(before, number, after string, digits int) bool {
	if number[0] == '+' {
		return true
	}
	left, _ := utf8.DecodeLastRuneInString(before)
	right, _ := utf8.DecodeRuneInString(after)
	joined := func(r rune) bool { return strings.ContainsRune(asciiLetters+"$€£#%_", unicode.ToLower(r)) }
	return digits >= minLocalPhone && !joined(left) && !joined(right) && !notPhone.MatchString(number)
}
