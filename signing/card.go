package signing

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// A Card is what an admin hands to another, so that their nodes can be buddies.
// It is not signed: it is as trustworthy as the way that it came. Its text is
//
//	hearsay:ID,domain=a.example,address=/dns/a.example/tcp/5275,end
//
// with percent escapes in the values, so that it needs no quoting in a shell.
// The last word shows that it was not cut short. Readers ignore other fields, whose
// names must not begin with it.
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

// padding is what mail and chat put into a long line, and a card never has: the marks that quote a line, spaces, and
// characters that do not show.
var padding = regexp.MustCompile(`(?m)^[ \t>]*\pL{1,20}> |[>|\s\pZ\p{Cf}]`)

// findCard gives what lies between the scheme and the end of the one card in a text.
func findCard(text string) (string, error) {
	pieces := strings.Split(padding.ReplaceAllString(text, ""), cardScheme)[1:]
	if len(pieces) == 0 {
		return "", errors.New(`a card starts with "hearsay:"`)
	}
	var cards []string
	for i, piece := range pieces {
		id, _, _ := strings.Cut(piece, ",")
		_, err := ParseNodeID(id)
		isProse := err != nil && !strings.Contains(piece, ",domain=")
		if isProse && (len(cards) > 0 || i < len(pieces)-1) {
			continue
		}
		card, _, whole := strings.Cut(piece, cardEnd)
		if !whole {
			return "", errors.New(`the card was cut short: it must finish with ",end"`)
		}
		cards = append(cards, card)
	}
	if len(slices.Compact(cards)) > 1 {
		return "", errors.New("there is more than one card here: add one at a time")
	}
	return cards[0], nil
}

// ParseCard reads a card, also from the midst of a mail that has quoted it and broken its line.
func ParseCard(text string) (Card, error) {
	text, err := findCard(text)
	if err != nil {
		return Card{}, err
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

// cardUnescaper keeps addresses readable, but lets none look like the start of another card.
var cardUnescaper = strings.NewReplacer("hearsay%3A", "hearsay%3A", "%2F", "/", "%3A", ":")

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
