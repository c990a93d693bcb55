package trust

import (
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
	// Sites are each link's host and its parents, short of the public suffix.
	Sites []Subject
	// Bands describe the rest of the text: similar texts share some. A short text has none.
	Bands []Subject
}

// Fingerprint gives the fingerprints of a message. Its work is bounded, however long the text is.
func Fingerprint(text string) Prints {
	var p Prints
	seen := visible(text)
	p.Bands = bands(letters(p.takePhones(p.takeAddresses(seen))))
	p.dropRepeats()
	// Blanks can push an advert past what is read. All such messages count as one text.
	padded := len(text) >= minPadded && len(seen) < minPadded/4
	if padded && p.All() == nil {
		p.Bands = bands(make([]byte, minLetters))
	}
	return p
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

// Needed is how many of [Prints.All] must be known for the message to be recognised. One is enough only where
// there is hardly anything else, so that a link which spam has used does not stop a different text.
func (p Prints) Needed() int {
	if len(p.Bands) == 0 {
		return 1
	}
	return 2
}

// Matches is the rule of recognition: it reports whether enough of the message's fingerprints are known.
func (p Prints) Matches(known func(Subject) bool) bool {
	missing := p.Needed()
	for _, subjects := range [][]Subject{p.Links, p.Contacts, p.Bands} {
		for _, s := range subjects {
			if known(s) {
				missing--
			}
			if missing == 0 {
				return true
			}
		}
	}
	return false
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
