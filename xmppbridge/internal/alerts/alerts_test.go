package alerts_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/trust"
	"hearsay/xmppbridge/internal/alerts"
	"hearsay/xmppbridge/internal/xmpptest"
)

func update(whole bool, verdict trust.Verdict, names ...string) trust.ListUpdate {
	u := trust.ListUpdate{Whole: whole}
	for _, name := range names {
		u.Listings = append(u.Listings, trust.Listing{Ref: xmpptest.Subject(name).Ref(), Verdict: verdict})
	}
	return u
}

func TestBlocksAreToldOnceAndInDigests(t *testing.T) {
	s := xmpptest.New(t)
	news := alerts.New(s.Router, time.Hour)
	s.Start()
	news.Update(update(true, trust.Block, "old.example"))
	news.Update(update(false, trust.Limit, "limited.example"))
	news.Update(update(false, trust.Block, "old.example", "new.example"))
	first := s.Next("message")
	if text := first.First().Text; first.Attr("to") != "admin@a.example" || !strings.HasPrefix(text, "Newly blocked: 1.\nnew.example\nThe") {
		t.Errorf("the first message is %s", first)
	}

	wave := []string{"old.example", "new.example"}
	for i := range 25 {
		wave = append(wave, fmt.Sprintf("u%d@x.example", i))
		news.Update(update(false, trust.Block, wave[len(wave)-1]))
	}
	news.Update(update(true, trust.Block, wave...))
	news.Update(update(false, trust.Accept, "u24@x.example"))
	s.Advance(time.Hour)
	if text := s.Next("message").First().Text; !strings.HasPrefix(text, "Newly blocked: 24.") || !strings.Contains(text, "and 14 more") {
		t.Errorf("the second message is %q", text)
	}
}
