package links_test

import (
	"encoding/base64"
	"testing"

	"github.com/fxamacker/cbor/v2"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/links"
	"hearsay/xmppbridge/internal/xmpptest"
)

type home struct {
	links.Node
	taken chan signing.Link
}

func (h home) TakeLink(_, _ trust.Subject, link signing.Link) error {
	h.taken <- link
	return nil
}

func TestOnlySoundOffersReachTheNode(t *testing.T) {
	s, node := xmpptest.New(t), home{taken: make(chan signing.Link, 10)}
	links.Serve(s.Router, adhoc.Serve(s.Router), node)
	s.Start()
	key := signing.NewRootKey(signing.NewSeed()).Certify(signing.NewSeed(), 1)
	link, err := key.SignLink(signing.KeyOf("user@a.example"), "https://p.example/user", 2_000_000_000)
	if err != nil {
		t.Fatal(err)
	}
	altered := link
	altered.URL += "2"
	encode := func(l signing.Link) string {
		raw, _ := cbor.Marshal(l)
		return base64.StdEncoding.EncodeToString(raw)
	}
	for _, c := range []struct {
		from, account, text string
		want                stanza.Condition
	}{
		{"rep.p.example", "user@a.example", encode(altered), stanza.NotAcceptable},
		{"rep.p.example", "other@a.example", encode(link), stanza.NotAcceptable},
		{"rep.p.example", "user@a.example", "AAAA", stanza.NotAcceptable},
		{"rep.p.example", "user@a.example", "", stanza.NotAcceptable},
		{"rep.p.example", "user@b.example", encode(link), stanza.ItemNotFound},
		{xmpptest.Stranger, "user@a.example", encode(link), stanza.Forbidden},
		{"rep.p.example", "User@a.example", encode(link), ""},
	} {
		reply := s.IQ("set", c.from, `<offer xmlns='urn:hearsay:links:1' jid='`+c.account+`'>`+c.text+`</offer>`)
		if got := xmpptest.Condition(reply); got != c.want {
			t.Errorf("from %s about %s: got %q, want %q", c.from, c.account, got, c.want)
		}
	}
	if len(node.taken) != 1 || (<-node.taken).URL != link.URL {
		t.Error("the node did not get exactly the sound link")
	}
}
