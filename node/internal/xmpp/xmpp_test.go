package xmpp_test

import (
	"context"
	"slices"
	"strings"
	"testing"

	"hearsay/internal/stanza"
	"hearsay/node/admin"
	"hearsay/node/internal/xmpp"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/xmppdata"
)

const spammer, user = "spammer@x.example", "user@a.example"

func TestCommandsPerformOperationsInTheAdminsName(t *testing.T) {
	r := start(t)
	r.says(spammer+" now scores -100: block.", "rate", forms.Values{"subject": spammer, "score": "-100"})
	r.says(spammer+" scores -100", "explain", forms.Values{"subject": spammer})
	r.says(": accept.", "allow", forms.Values{"subject": spammer, "expires": "30d"})
	r.says(": block.", "unallow", forms.Values{"subject": spammer})
	r.says(spammer+" now scores 0: accept.", "unrate", forms.Values{"subject": spammer})
	r.says("has not rated", "unrate", forms.Values{"subject": spammer})
	r.says(": block.", "rate", forms.Values{"subject": spammer, "score": "-50"})
	r.says(spammer+" now scores 0: accept.", "retract", forms.Values{"subject": spammer})
	audit := must(admin.ListAudit.Call(t.Context(), r.client, admin.Query{})).Items
	if len(audit) != 6 || slices.ContainsFunc(audit, func(a admin.AuditedAction) bool { return a.Actor != boss }) {
		t.Errorf("the audit log has %+v", audit)
	}
}

func TestACommandsErrorNamesTheFieldOrTheRemedy(t *testing.T) {
	r := start(t)
	r.says("score: ", "rate", forms.Values{"subject": spammer, "score": "101"})
	r.says("; give a domain, a JID", "explain", forms.Values{"subject": "a b"})
	const ask = "http://jabber.org/protocol/admin#server-buddy"
	r.says("peerjid: ", ask, forms.Values{"peerjid": spammer, "trust": "50"})
	r.says("fill in [xmpp]", ask, forms.Values{"peerjid": "b.example", "trust": "50"})
	for _, node := range []string{"answer-buddy", "decide-appeal"} {
		if _, err := r.command(node).Form(t.Context(), trust.Subject{}); stanza.AsError(err).Condition != stanza.ItemNotFound {
			t.Errorf("with nothing to choose, %s gives %v", node, err)
		}
	}
}

func TestACardCannotTakeOverABuddy(t *testing.T) {
	r := start(t)
	r.says("There are no buddies yet.", "buddies", nil)
	card := signing.Card{ID: signing.NewRootKey(signing.NewSeed()).ID(), Domains: []string{"b.example"}}
	r.ok(r.AddBuddy(t.Context(), card, xmppdata.BuddyTerms{Trust: 70, HideAffiliations: true}))
	r.ok(r.AddBuddy(t.Context(), card, xmppdata.BuddyTerms{Trust: 100}))
	thief := signing.Card{ID: card.ID, Domains: []string{"thief.example"}}
	if err := r.AddBuddy(t.Context(), thief, xmppdata.BuddyTerms{}); err == nil || r.HasBuddy(thief) {
		t.Errorf("a card with a buddy's ID gives %v", err)
	}
	if b := subject("b.example"); !r.IsBuddy(b) || !r.HasBuddy(card) || r.SharesAffiliations(b) {
		t.Error("the buddy is not there on its terms")
	}
	r.says("b.example: trust 70, not connected", "buddies", nil)
	r.says("b.example now has trust 20.", "set-buddy", forms.Values{"buddy": "b.example", "trust": "20"})
	r.says("no longer a buddy", "remove-buddy", forms.Values{"buddy": "b.example"})
	if r.IsBuddy(subject("b.example")) {
		t.Error("the buddy is still there")
	}
}

func TestAnAppealIsDecidedFromTheForm(t *testing.T) {
	r := start(t)
	r.says("block", "rate", forms.Values{"subject": spammer, "score": "-100"})
	r.ok(r.Appeal(t.Context(), subject(spammer), subject(spammer), "It was stolen."))
	appeal := must(r.command("decide-appeal").Form(t.Context(), trust.Subject{}))[0].Options[0]
	r.says("is retracted", "decide-appeal", forms.Values{"appeal": appeal.Value, "outcome": "retracted"})
	if standing := r.Standing(subject(spammer)); standing.RatedHere || !strings.Contains(appeal.Label, "stolen") {
		t.Errorf("after %+v, the standing is %+v", appeal, standing)
	}
}

func TestStrangersLearnOnlyOfRatedAccounts(t *testing.T) {
	r, stranger := start(t), subject("someone@far.example")
	r.census(xmppdata.Census{Whole: true}, user)
	if !r.Score(subject(user), stranger).Known || r.ScoreForStranger(subject(user), stranger).Known {
		t.Error("a stranger can tell that the account exists, or nobody can")
	}
	r.says("-10", "rate", forms.Values{"subject": user, "score": "-100"})
	if answer := r.ScoreForStranger(subject(user), stranger); answer.Verdict != trust.Block {
		t.Errorf("of a rated account, a stranger gets %+v", answer)
	}
}

func TestAUserCanWithholdTheirAffiliation(t *testing.T) {
	r := start(t)
	r.census(xmppdata.Census{}, user)
	if a, released := r.Affiliation(subject(user)); !released || a.Type != signing.Registered {
		t.Errorf("at first it is %+v, %t", a, released)
	}
	r.ok(r.SetPreferences(subject(user), xmppdata.Preferences{Withhold: true}))
	if a, released := r.Affiliation(subject(user)); released {
		t.Errorf("it is still released as %+v", a)
	}
}

func TestOnlyAWholeCensusShowsWhoIsMissing(t *testing.T) {
	r, nobody := start(t), subject("nobody@a.example")
	for _, c := range []struct {
		census  xmppdata.Census
		missing bool
	}{{xmppdata.Census{}, false}, {xmppdata.Census{Whole: true}, true}, {xmppdata.Census{Whole: true, Anonymous: true}, false}} {
		if r.census(c.census, user); r.IsMissing(nobody) != c.missing || r.IsMissing(subject(user)) {
			t.Errorf("after %+v, nobody is missing: %t", c.census, r.IsMissing(nobody))
		}
	}
}

func TestAnAccountIsAwaitedUntilItIsIntroduced(t *testing.T) {
	r, known := start(t), make(chan bool)
	ended, cancel := context.WithCancel(t.Context())
	if cancel(); r.AwaitAccount(ended, subject(user)) {
		t.Error("an unknown account is known")
	}
	go func() { known <- r.AwaitAccount(t.Context(), subject(user)) }()
	if r.census(xmppdata.Census{}, user); !<-known {
		t.Error("an introduced account is unknown")
	}
}

func TestTheServerIsKeptInformed(t *testing.T) {
	r := start(t)
	r.census(xmppdata.Census{}, user)
	r.says("block", "rate", forms.Values{"subject": "old.example", "score": "-100"})
	r.ok(r.SetPreferences(subject(user), xmppdata.Preferences{LowestScore: 40}))
	r.Sanctioned(subject(user), "news from before the connection")
	await := r.serve()
	await("to='"+boss+"'", "news from before the connection")
	await("to='rooms.a.example'", "<item id='old.example'/>")
	await("table='screens'", subject(user).Key().String()+"=40 false false;")
	await("table='affiliations'", subject(user).Key().String()+"=registered - ")

	r.says("block", "rate", forms.Values{"subject": spammer, "score": "-100"})
	await("table='verdicts'", subject(spammer).Key().String()+"=block")
	r.census(xmppdata.Census{Whole: true, Anonymous: true})
	await("table='affiliations'", subject("a.example").Key().String()+"=anonymous")
}

func TestWarnings(t *testing.T) {
	rooms := subject("rooms.a.example")
	for want, status := range map[string]*xmppdata.Status{
		"no connection to the XMPP server: refused": {LastError: "refused"},
		"(2 so far)":                   {Reports: xmppdata.ReportCounts{Unnamed: 2}},
		"has mod_hearsay 1 on Prosody": {Companion: "1 on Prosody"},
		"do not reach rooms.a.example": {Consumers: []xmppdata.Consumer{{Address: rooms, Error: "gone"}}},
		"rooms.a.example asked":        {RefusedConsumers: []trust.Subject{rooms}},
	} {
		if got := xmpp.Warnings(status); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	healthy := &xmppdata.Status{Connected: true, LastError: "once", Companion: xmppdata.CompanionVersion + " on Prosody"}
	if got := append(xmpp.Warnings(healthy), xmpp.Warnings(nil)...); len(got) > 0 {
		t.Errorf("with nothing wrong, got %q", got)
	}
}
