package trust

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	linkPrefix    = "link:"
	sitePrefix    = "site:"
	contactPrefix = "contact:"
	textPrefix    = "text:"

	// maxEach bounds a message's links, and its contacts: each may become a signed statement.
	maxEach = 8
	// minPadded is a little less than what a server passes on of a long message.
	minPadded = 4000
)

// Prints are the fingerprints of one message. docs/protocol.md specifies them.
type Prints struct {
	// Links are the pages that the message points to, and Contacts the addresses, handles and phone numbers in it.
	Links, Contacts []Subject
	// Bands describe the rest of the text: similar texts share some. A short text has none, unless it advertises
	// something, and then shares them only with those that advertise the same.
	Bands []Subject
	// Telling are the links and contacts that a short text is recognised by alone. A host or a handle
	// that is only mentioned is none.
	Telling []Subject
	// Wider are what only an opinion can stop: each link's sites and its page without the query, and
	// the links and contacts that are too many.
	Wider []Subject
}

// Fingerprint gives the fingerprints of a message. Its work is bounded, however long the text is.
func Fingerprint(text string) Prints {
	var p Prints
	seen := visible(text)
	words := letters(p.takePhones(p.takeAddresses(seen)))
	p.dropRepeats()
	p.Wider = slices.DeleteFunc(p.Wider, func(s Subject) bool { return slices.Contains(p.Links, s) })
	p.Telling = slices.DeleteFunc(p.Telling, func(s Subject) bool { return !slices.Contains(p.All(), s) })
	switch {
	case len(words) >= minLetters:
		p.Bands, p.Telling = bands(words, 0), nil
	case len(words) >= minAdvertising && len(p.Links)+len(p.Contacts) > 0:
		key := p.offer().Key()
		p.Bands = bands(words, binary.BigEndian.Uint64(key[:]))
	}
	// Blanks can push an advert past what is read. All such messages count as one text.
	padded := len(text) >= minPadded && len(seen) < minPadded/4
	if padded && p.All() == nil {
		p.Bands = bands(make([]byte, minLetters), 0)
	}
	return p
}

// offer is what a message advertises: its first link's page, or else its last contact.
func (p Prints) offer() Subject {
	if len(p.Links) > 0 {
		return pageOf(p.Links[0])
	}
	return p.Contacts[len(p.Contacts)-1]
}

// pageOf gives a link without its query.
func pageOf(link Subject) Subject {
	if page, _, asks := strings.Cut(link.name[len(linkPrefix):], "?"); asks {
		plain, _ := parseLink(page)
		return cmp.Or(plain, link)
	}
	return link
}

// dropRepeats removes the contacts that would count twice: @name beside t.me/name, or a phone number beside its
// form with the country's code.
func (p *Prints) dropRepeats() {
	others := slices.Concat(p.Links, p.Contacts)
	p.Contacts = slices.DeleteFunc(p.Contacts, func(contact Subject) bool {
		name := strings.TrimLeft(contact.name[len(contactPrefix):], "@0")
		return slices.ContainsFunc(others, func(other Subject) bool {
			longer := other.Kind() == KindLink || isNumber(name) && len(other.name) > len(contact.name)
			return longer && strings.HasSuffix(other.name, name)
		})
	})
}

// All gives the links, contacts and bands: what evidence against the message counts against.
func (p Prints) All() []Subject { return slices.Concat(p.Links, p.Contacts, p.Bands) }

// Needed is how many of [Prints.All] must be known for a message to be recognised, so that
// a link which spam has used does not stop a different text. A telling one counts as that many.
const Needed = 2

// Matches is the rule of recognition: it reports whether enough of the message's fingerprints are known.
func (p Prints) Matches(known func(Subject) bool) bool {
	return slices.ContainsFunc(p.Telling, known) || len(those(p.All(), known)) >= Needed
}

// Without leaves out some fingerprints.
func (p Prints) Without(drop func(Subject) bool) Prints {
	for _, subjects := range []*[]Subject{&p.Links, &p.Contacts, &p.Bands, &p.Telling} {
		*subjects = slices.DeleteFunc(slices.Clone(*subjects), drop)
	}
	return p
}

// ParseFingerprint reads a fingerprint's canonical name, or what an admin would type: https://x.example/page,
// site:x.example, contact:+1 555 0100 or contact:@handle. A link with no path is the front page alone.
func ParseFingerprint(text string) (Subject, error) {
	s, err := parseFingerprint(text)
	if err != nil {
		return Subject{}, fmt.Errorf("%.80q is not a fingerprint: %w", text, err)
	}
	return s, nil
}

func parseFingerprint(text string) (Subject, error) {
	if len(text) > maxVisible {
		return Subject{}, errors.New("it is too long")
	}
	text = strings.TrimSpace(visible(text))
	colon := strings.IndexByte(text, ':') + 1
	switch prefix, rest := strings.ToLower(text[:colon]), strings.TrimSpace(text[colon:]); {
	case prefix == textPrefix:
		return parseBand(rest)
	case prefix == sitePrefix:
		return parseSite(rest)
	case prefix == contactPrefix:
		return parseContact(rest)
	case prefix == linkPrefix:
		return parseLink(rest)
	case hasScheme(text):
		return parseLink(text)
	default:
		return Subject{}, errors.New(`it must start with "https://", "link:", "site:", "contact:" or "text:"`)
	}
}

func parseBand(digits string) (Subject, error) {
	digits = strings.ToLower(digits)
	if len(digits) != bandDigits || strings.Trim(digits, "0123456789abcdef") != "" {
		return Subject{}, fmt.Errorf("a text's fingerprint has %d hex digits", bandDigits)
	}
	return Subject{textPrefix + digits}, nil
}
