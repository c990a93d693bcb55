package doctor

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

func TestEachTroubleGetsItsRemedy(t *testing.T) {
	domain, err := trust.ParseDomain("b.example")
	if err != nil {
		t.Fatal(err)
	}
	linked := func(links ...admin.Link) (r Running) {
		for _, link := range links {
			r.Status.Buddies = append(r.Status.Buddies, admin.Buddy{Domains: []trust.Subject{domain}, Link: link})
		}
		return r
	}
	ahead := func(seconds float64) admin.Link { return admin.Link{Connected: true, SkewSeconds: seconds} }
	component := func(s xmppdata.Status) Running {
		s.Connected = true
		return Running{Status: admin.Status{XMPP: &s}}
	}
	down := func(cause xmppdata.Cause, text string) Running {
		return Running{Status: admin.Status{XMPP: &xmppdata.Status{Cause: cause, LastError: text}}}
	}
	for want, facts := range map[string]Running{
		"ok clock": linked(ahead(30), ahead(-30)),
		"warn clock: the clock of b.example is 10m0s ahead of this node's => ask the admin":  linked(ahead(600), ahead(0), ahead(1)),
		"warn clock: the clock of b.example is 10m0s behind this node's => set this machine": linked(ahead(-600), ahead(-601), ahead(1)),
		"fail clock: the clock of b.example is 876000h0m0s ahead of":                         linked(ahead(1e18)),
		"`hearsay key rotate --generation N`":                                                linked(admin.Link{Trouble: `refused by the peer: "… is outranked by generation 2"`, Cause: admin.LinkOwnKeyOutranked}),
		"fail buddy b.example: no link: it has not answered yet => its card has no address":  linked(admin.Link{}),
		"fail buddy b.example: linked, but a feed":                                           linked(admin.Link{Connected: true, Trouble: "a gap"}),
		"warn buddy b.example: linked, and about 7 batches behind":                           linked(admin.Link{Connected: true, Lag: 7}),
		"fail node: the store refuses changes (a; b) => see whether the disk is full":        {Failures: []*admin.Error{{Message: "the store refuses changes (a; b)", Hint: "see whether the disk is full"}}},
		"warn companion: the server has mod_hearsay 0 on Prosody":                            component(xmppdata.Status{Companion: "0 on Prosody"}),
		"fail component: logging in: refused => check that the address and the secret":       down(xmppdata.CauseWrongSecret, "logging in: refused; "+xmppdata.CauseWrongSecret.Remedy()),
		"fail component: it said: a; b => check that the XMPP server runs, and has":          down("", "it said: a; b"),
		"=> run `hearsay undistrust b.example`":                                              linked(admin.Link{Cause: admin.LinkDistrusted}),
		"that node has an old key":                                                           linked(admin.Link{Cause: admin.LinkTheirKeyOutranked}),
		"=> send its admin the line":                                                         linked(admin.Link{Cause: admin.LinkNotTheirBuddy}),
		"=> ask its admin for the current card":                                              linked(admin.Link{Cause: admin.LinkCardOutdated}),
		"outranked, another node => its card has no address":                                 linked(admin.Link{Trouble: "outranked, another node"}),
		"so nothing enforces the verdicts":                                                   component(xmppdata.Status{}),
		"fail consumer b.example: the block lists do not reach it: gone":                     component(xmppdata.Status{Consumers: []xmppdata.Consumer{{Address: domain, Error: "gone"}}}),
		"warn consumer b.example: it has neither":                                            component(xmppdata.Status{Consumers: []xmppdata.Consumer{{Address: domain}}}),
		"warn consumer b.example: it asked for the block lists, and was refused":             component(xmppdata.Status{RefusedConsumers: []trust.Subject{domain}}),
	} {
		var report strings.Builder
		for _, c := range facts.Checks() {
			fmt.Fprintf(&report, "%s %s: %s => %s\n", c.Outcome, c.Name, c.Finding, c.Remedy)
			if wrong := c.Outcome == admin.Warned || c.Outcome == admin.Failed; wrong != (c.Remedy != "") {
				t.Errorf("a remedy is for what is wrong: %+v", c)
			}
		}
		if !strings.Contains(report.String(), want) {
			t.Errorf("%q is not in:\n%s", want, &report)
		}
	}
}

func TestTheExpectedCompanionIsTheOneThatSetupWrites(t *testing.T) {
	for format, module := range map[string][]byte{"local version = %q;": xmppbridge.ProsodyModule(), "-define(VERSION, <<%q>>).": xmppbridge.EjabberdModule()} {
		if want := fmt.Appendf(nil, format, xmppdata.CompanionVersion); !bytes.Contains(module, want) {
			t.Errorf("a module lacks %s", want)
		}
	}
}

func TestOnlyTheCompanionMakesEjabberdsRoomsSafe(t *testing.T) {
	own, _ := trust.ParseDomain("a.example")
	other, _ := trust.ParseDomain("b.example")
	for _, c := range []struct {
		consumer  xmppdata.Consumer
		companion string
		warnings  int
	}{
		{xmppdata.Consumer{Address: own, Ejabberd: true}, "", 1},
		{xmppdata.Consumer{Address: own, Ejabberd: true}, "1 on ejabberd", 0},
		{xmppdata.Consumer{Address: other, Ejabberd: true}, "1 on ejabberd", 1},
		{xmppdata.Consumer{Address: own}, "", 0},
	} {
		status := &xmppdata.Status{Companion: c.companion, Consumers: []xmppdata.Consumer{c.consumer}}
		if got := checkEjabberdRooms(status, []trust.Subject{own}); len(got) != c.warnings {
			t.Errorf("%+v gives %v", c, got)
		}
	}
}
