package signing

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"
)

// A Card is what an admin hands to another, so that their nodes can be buddies.
// It is not signed: it is as trustworthy as the way that it came. Its text is
//
//	hearsay:ID,domain=a.example,address=/dns/a.example/tcp/5275,end
//
// with percent escapes in the values, so that it needs no quoting in a shell.
// The last word shows that it was not cut short. Readers ignore other fields.
type Card struct {
	ID      NodeID
	Domains []string
	// Addresses are libp2p multiaddrs. A node that cannot be dialled has none.
	Addresses []string
}

const (
	cardScheme = "hearsay:"
	cardEnd    = ",end"
)

// isPadding is true of what mail and chat put into a long line, and a card never has.
func isPadding(r rune) bool { return r == '>' || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// ParseCard reads a card. It forgives the quotes and line breaks that mail adds.
func ParseCard(text string) (Card, error) {
	text = strings.Trim(strings.Join(strings.FieldsFunc(text, isPadding), ""), "\"'<`“”‘’.")
	text, ok := strings.CutPrefix(text, cardScheme)
	if !ok {
		return Card{}, errors.New(`a card starts with "hearsay:"`)
	}
	text, ok = strings.CutSuffix(text, cardEnd)
	if !ok {
		return Card{}, errors.New(`the card was cut short: it must finish with ",end"`)
	}
	fields := strings.Split(text, ",")
	id, err := ParseNodeID(fields[0])
	if err != nil {
		return Card{}, err
	}
	card := Card{ID: id}
	for _, field := range fields[1:] {
		name, escaped, _ := strings.Cut(field, "=")
		value, err := url.QueryUnescape(escaped)
		if err != nil {
			return Card{}, fmt.Errorf("the card's field %.40q is damaged after a %% sign", name)
		}
		switch name {
		case "domain":
			card.Domains = append(card.Domains, value)
		case "address":
			card.Addresses = append(card.Addresses, value)
		}
	}
	if len(card.Domains) == 0 {
		return Card{}, errors.New("the card names no domain")
	}
	return card, Profile{Domains: card.Domains, Addresses: card.Addresses}.check()
}

var cardUnescaper = strings.NewReplacer("%2F", "/", "%3A", ":")

// String gives the card as one line.
func (c Card) String() string {
	var text strings.Builder
	text.WriteString(cardScheme + c.ID.String())
	for _, domain := range c.Domains {
		text.WriteString(",domain=" + url.QueryEscape(domain))
	}
	for _, address := range c.Addresses {
		text.WriteString(",address=" + cardUnescaper.Replace(url.QueryEscape(address)))
	}
	return text.String() + cardEnd
}

// MarshalText implements [encoding.TextMarshaler].
func (c Card) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (c *Card) UnmarshalText(text []byte) (err error) {
	*c, err = ParseCard(string(text))
	return err
}
