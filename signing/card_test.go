package signing

import (
	"reflect"
	"strings"
	"testing"
)

var testCard = Card{testKey(1).ID(), []string{"bücher.example", "b.example"}, []string{"/ip6/::1/udp/5275/quic-v1"}}

func TestACardSurvivesMail(t *testing.T) {
	text := testCard.String()
	for _, pasted := range []string{
		text, " " + text + "\r\n", text[:40] + "\r\n  " + text[40:], "“" + text + "”.", "<" + text + ">", "`" + text + "`",
		strings.Replace(text, ",end", ",future=field,end", 1),
		"On Monday, Bo wrote:\n> My card for hearsay: here\n> " + text[:80] + "\n> " + text[80:] + "\n> Bye, end of mail",
		"| " + text[:70] + "\n| " + text[70:], " Bo> " + text[:95] + "\n Bo> " + text[95:], text + "\n> " + text,
	} {
		if got, err := ParseCard(pasted); !reflect.DeepEqual(got, testCard) {
			t.Errorf("ParseCard(%q) = %+v, %v", pasted, got, err)
		}
	}
}

func TestACardThatWasCutShortIsRefused(t *testing.T) {
	text := testCard.String()
	for i := range text {
		if got, err := ParseCard(text[:i]); err == nil {
			t.Errorf("ParseCard(%q) = %+v", text[:i], got)
		}
	}
}

func TestBadCards(t *testing.T) {
	id, other := testCard.ID.String(), Card{ID: testKey(2).ID(), Domains: []string{"c.example"}}.String()
	for text, cause := range map[string]string{
		testCard.String() + "\n" + other:        "more than one card",
		testCard.String()[:80] + "\n" + other:   "cut short",
		"b.example":                             "starts with",
		"hearsay:" + id + ",end":                "no domain",
		"hearsay:" + id[1:] + ",domain=x,end":   "not a node ID",
		"hearsay:" + id[:51] + "b,domain=x,end": "not a node ID",
		"hearsay:" + id + ",domain=%zz,end":     "damaged after a % sign",
		"hearsay:" + id + ",domain=%ff.lan,end": "not UTF-8",
	} {
		if _, err := ParseCard(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("ParseCard(%q) = %v, want %q", text, err, cause)
		}
	}
}

func FuzzParseCard(f *testing.F) {
	f.Add(testCard.String())
	f.Add(Card{Domains: []string{"a,end b"}, Addresses: []string{"%2F+"}}.String())
	f.Fuzz(func(t *testing.T, text string) {
		card, err := ParseCard(text)
		if err != nil {
			return
		}
		if again, err := ParseCard(card.String()); !reflect.DeepEqual(again, card) || strings.ContainsAny(card.String(), " \n\"'$;&|*?") {
			t.Errorf("%+v is written %s, and read %+v, %v", card, card, again, err)
		}
	})
}

func TestAQuotedCardLosesNoField(t *testing.T) {
	want := Card{Domains: []string{"a.example"}, Addresses: []string{"/dns/a.example/tcp/5275"}}.String()
	for _, padding := range []string{"\n> ", "\u00ad", "\u200b", "\ufeff"} {
		text := padding + strings.Replace(want, "address", "addr"+padding+"ess", 1)
		if got, err := ParseCard(text); got.String() != want || err != nil {
			t.Errorf("%q is read as %s, %v", text, got, err)
		}
	}
}
