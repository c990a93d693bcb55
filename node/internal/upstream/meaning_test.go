package upstream

import (
	"context"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/verdicts"
)

func (s rig) set(t *testing.T, name string, level int, decisive bool) admin.Subscription {
	terms := admin.SubscriptionTerms{Trust: &level, Decisive: &decisive}
	return must(s.Set(t.Context(), admin.SetSubscriptionRequest{NameRequest: admin.NameRequest{Name: name}, SubscriptionTerms: terms})).Subscription
}

func (s rig) addText(t *testing.T, name, text string) {
	_, address := publish(t, text)
	must(0, s.add(t, name, address))
}

func TestAListDoesWhatItIsSaidTo(t *testing.T) {
	s, _ := subscribe(t, "bad.example\nloud.example,silence\n")
	for _, c := range []struct {
		trust           int
		decisive        bool
		bad, loud, said string
	}{
		{0, true, "0 accept", "0 accept", "At trust 0 it does nothing."},
		{10, false, "-10 accept", "-3 accept", "it does nothing by itself"},
		{50, false, "-50 limit", "-15 accept", "it limits whoever is on it, but does nothing to those that it only silences"},
		{100, false, "-100 limit", "-30 limit", "it limits whoever is on it. A block takes a second source"},
		{30, true, "-30 limit", "-20 limit", "it limits whoever is on it. A block takes more trust"},
		{50, true, "-50 block", "-20 limit", "it blocks whoever is on it, and limits those that it only silences"},
	} {
		if said := s.set(t, "list", c.trust, c.decisive).Effect; !strings.Contains(said, c.said) {
			t.Errorf("%+v: it says %q", c, said)
		}
		s.want(t, "bad.example", c.bad)
		s.want(t, "loud.example", c.loud)
	}
	if why := s.verdicts.Explain(verdicts.ForAdmin, subject("loud.example").Ref()).Why; why != "limited: the list list asks for that, and is decisive" {
		t.Errorf("the reason is %q", why)
	}
	s.addText(t, "praise", "jid,score\nloud.example,20\nother.example,20\n")
	s.want(t, "loud.example", "-5 accept")
}

func TestListsThatCopyEachOtherAreOneSource(t *testing.T) {
	s, web := subscribe(t, numbered(10))
	copied := "#domain,#severity\nown1.example,suspend\n" + strings.ReplaceAll(numbered(9), "\n", ",suspend\n")
	_, address := publish(t, copied)
	dry := must(s.Add(t.Context(), admin.AddSubscriptionRequest{Name: "copy", Source: address, DryRun: true}))
	if !slices.Equal(dry.Subscription.Copies, []string{"list"}) || dry.Preview.Blocked != 0 {
		t.Errorf("the dry run gives %+v, %+v", dry.Subscription, dry.Preview)
	}
	must(0, s.add(t, "copy", address))
	s.want(t, "spam1.example", "-50 limit")
	s.set(t, "copy", 80, true)
	s.want(t, "spam1.example", "-80 block")
	s.set(t, "copy", 50, false)

	web.serve(file(numbered(8) + "own2.example\nown3.example\n"))
	must(0, s.refresh(t, false))
	s.want(t, "spam1.example", "-100 block")

	// A third that merges the two takes nothing from them, and seconds neither.
	s.addText(t, "all", numbered(9)+"own1.example\nown2.example\nown3.example\n")
	s.want(t, "spam1.example", "-100 block")
	s.want(t, "own2.example", "-50 limit")
}

func TestTheNodesOwnListIsRefused(t *testing.T) {
	s := open(t)
	web, address := publish(t, "")
	servedBy := func(node string) {
		web.serve(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set(blocklist.NodeHeader, node) })
	}
	servedBy(s.verdicts.View().Self().String())
	wantError(t, s.add(t, "list", address), "serves that list itself")
	wantError(t, s.add(t, "list", "xmpp:hearsay.own.example/muc_bans_sha256"), "serves that list itself")
	servedBy("another")
	must(0, s.add(t, "list", address))
}

func TestADateInTheFutureFreezesNothing(t *testing.T) {
	s, web := subscribe(t, "first.example\n")
	dated := func(text string, offset time.Duration) {
		web.serve(func(w http.ResponseWriter, r *http.Request) {
			http.ServeContent(w, r, "", time.Now().Add(offset), strings.NewReader(text))
		})
	}
	dated("second.example\n", 1000*time.Hour)
	must(0, s.refresh(t, false))
	dated("third.example\n", -time.Hour)
	must(0, s.refresh(t, false))
	s.want(t, "third.example", "-50 limit")

	dated("fourth.example\n", -2*time.Hour)
	must(0, s.refresh(t, false))
	s.want(t, "fourth.example", "0 accept")
	must(0, s.refresh(t, true))
	s.want(t, "fourth.example", "-50 limit")
}

func TestAnErrorPageReplacesNoList(t *testing.T) {
	s, web := subscribe(t, "one.example\ntwo.example\n")
	for _, page := range []string{
		"Service unavailable.\nTry again later, or see\nstatus.example\n", "Not found on\nstatus.example\n",
		"Error 522\nConnection timed out\nHost\nstatus.example\n",
	} {
		web.serve(file(page))
		wantError(t, s.refresh(t, false), "not a block list: only 1 of its")
		s.want(t, "one.example", "-50 limit")
	}
	web.serve(file("one.example\nthree.example\nnot a domain\n"))
	must(0, s.refresh(t, false))
	s.want(t, "three.example", "-50 limit")
}

func TestTheServersCharsetIsRead(t *testing.T) {
	s, web := subscribe(t, "old.example\n")
	for kind, want := range map[string]string{"text/plain; charset=ISO-8859-2": "-50 limit", "text/plain": "0 accept"} {
		web.serve(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", kind)
			_, _ = io.WriteString(w, "\xb9ach.example\n"+numbered(2))
		})
		must(0, s.refresh(t, false))
		s.want(t, "šach.example", want)
		s.want(t, "1ach.example", "0 accept")
	}
}

func TestAServerThatIsDownIsSaidToBe(t *testing.T) {
	s := open(t)
	s.web.Transport = &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: syscall.ECONNREFUSED}
	}}
	wantError(t, s.add(t, "list", "http://lists.example/"), "http://lists.example/: cannot reach the server: connection refused")
}
