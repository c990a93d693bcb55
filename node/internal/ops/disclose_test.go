package ops_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/redact"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

func TestEachPartThatErasesDiscloses(t *testing.T) {
	for field := range reflect.TypeFor[parts.Parts]().Fields() {
		_, erases := field.Type.MethodByName("Erase")
		if _, discloses := field.Type.MethodByName("Disclose"); erases && !discloses {
			t.Errorf("%s erases people, and has no Disclose for Parts.Disclose to call", field.Name)
		}
	}
}

// disclosedAs gives, for each table that an erasure takes something out of, an item that must stand for that.
var disclosedAs = map[string]string{
	"accounts": "account", "acquaintances": "known to this server", "facts": "fact", "preferences": "preferences",
	"ratings": "rating", "contacts": "rating", "allowed": "allowed", "lists": "rating", "reports": "report about them",
	"dropped-reports": "dropped report by them", "first-contacts": "first contact by them",
	"complaints": "complaint from another server", "appeals": "appeal", "appealed": "appeal to another node",
	"letters": "undelivered message", "link-offers": "link", "notices": "notice to the admin",
	"audit": "admin's action about them", "campaigns": "message of theirs, as a campaign's sample", "traps": "trap",
	"suspended": "suspended", "departed": "account deleted", "stops": "stopped from them", "new-blocks": "newly blocked",
	"accused": "accused elsewhere", "quota": "use of a daily limit", "removals": "note of a removal",
	// These have nobody's address, and an erasure only notes itself in them.
	"chains": "", "feeds": "", "epochs": "", "delivered": "",
}

// records gives the store's rows by their keys.
func (r *rig) records() map[string]string {
	rows := map[string]string{}
	r.ok(r.Store.Dump(func(key, value []byte) error {
		if name, isRecord := strings.CutPrefix(string(key), "/r/"); isRecord {
			rows[name] = string(value)
		}
		return nil
	}))
	return rows
}

func TestADisclosureHasAllThatErasureTakesAndNobodyElse(t *testing.T) {
	t.Parallel()
	const alice, malice, eve = "alice@a.example", "malice@a.example", "eve@x.example"
	w := newWorld(t)
	a, b := w.newRig("a.example"), w.node("b.example")
	a.options.XMPP = appealingXMPP{sent: new(sync.Map)}
	a.start()
	r := &site{rig: a, t: t}
	pair(a, b, 50)
	r.ok(r.evidence().Census(asAdmin, xmppdata.Census{Accounts: []xmppdata.Account{{Address: subject(alice), Deleted: true}}}))
	stop := a.watching(t)
	for _, person := range []string{alice, malice} {
		secret := strings.TrimSuffix(person, "@a.example") + "'s own"
		r.affiliate(person, "member", "")
		r.assessed(admin.AssessRequest{Subject: person, State: []string{"captcha=yes"}})
		do(a, admin.Prefer, admin.PreferRequest{Account: person, LowestScore: new(80)})
		r.contact(1, one(person), user)
		r.contact(1, one(eve), one(person))
		do(a, admin.Report, trust.Report{
			Subject: subject(person), Reporter: subject(user(0)), Text: "against " + secret + ", says user0@a.example",
			Messages: []trust.Message{{Text: secret + " message"}},
		})
		do(a, admin.Report, trust.Report{
			Subject: subject(eve), Reporter: subject(person), Text: secret + " report", Messages: []trust.Message{{Text: "eve's words"}},
		})
		r.report(bot(1), person)
		r.ok(r.evidence().Complaint(asAdmin, xmppdata.Complaint{ID: "1", Subject: subject(person), Server: subject("b.example")}))
		r.offer(subject(person), "https://p.example/"+secret[:3], aDay)
		a.rate(page, -100)
		a.send(person, eve, advert+" "+page, func(m *xmppdata.Held) { m.Recipient = subject(user(3)) })
		a.refuses(person, eve, "text")
		a.refuses(eve, person, "blocked")
		a.rate(person, -30)
		r.ok(ops.People{Parts: a.Parts}.Appeal(asAdmin, subject(person), subject(person), secret+" appeal"))
		do(a, admin.SendAppeal, admin.SendAppealRequest{Subject: person, To: "b.example", Text: "why"})
		do(a, admin.AddTrap, admin.SubjectRequest{Subject: person})
		r.ok(r.change(func(tx *local.Tx) error { a.Waves.Suspend(tx, subject(person)); return nil }))
		b.rate(person, -50)
	}
	do(a, admin.Retract, admin.SubjectRequest{Subject: bot(1)})
	do(a, admin.Rate, admin.RateRequest{Subject: "y.example", Score: -10, Reason: "told by Alice@a.example and o.brien@y.example"})
	a.load("list", false, alice, malice)
	r.pass(0)
	w.gossip()
	a.awaitAccusation(t, "server's "+alice)
	waitUntil(t, "both are newly blocked", func() bool { // A block may come before the part has begun to watch.
		for _, score := range []int{-30, -100} {
			for _, person := range []string{alice, malice} {
				do(a, admin.Rate, admin.RateRequest{Subject: person, Score: score, Reason: strings.TrimSuffix(person, "@a.example") + "'s own rating"})
			}
			a.ok(a.Verdicts.Settle(asAdmin))
		}
		time.Sleep(50 * time.Millisecond)
		return len(r.stored("new-blocks")) == 2
	})
	stop()
	do(a, admin.Allow, admin.AllowRequest{Subject: alice})

	disclose := func(person string) (kinds []string, text string) {
		items := do(a, admin.Disclose, admin.SubjectRequest{Subject: person}).Items
		for _, item := range items {
			kinds = append(kinds, item.What)
			text += fmt.Sprintln(item.What, item.Details, item.Telling)
		}
		return kinds, text
	}
	kinds, text := disclose(alice)
	for _, want := range []string{
		"against alice's own, says (someone else)] true", "alice's own message", "alice's own report", "alice's own rating",
		"alice's own appeal", "told by Alice@a.example and (someone else)", "by:b.example", "by:the list list",
		"first contact to them", "stopped to them", "sender in a campaign", "fingerprints of a message by them",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
	for _, other := range []string{"malice", "eve@", "eve's", "user0", "user3", "bot1", "brien", string(a.Local.Reports.Author(subject(user(0))))} {
		if strings.Contains(text, other) {
			t.Errorf("%q is in:\n%s", other, text)
		}
	}
	if _, text := disclose("nobody@a.example"); text != "" {
		t.Errorf("of a stranger there is:\n%s", text)
	}

	before := a.records()
	do(a, admin.Erase, admin.SubjectRequest{Subject: alice})
	after, erasedFrom := a.records(), map[string]bool{}
	for key, row := range before {
		table, _, _ := strings.Cut(key, "/")
		if strings.HasPrefix(table, "quota-") {
			table = "quota"
		}
		erasedFrom[table] = erasedFrom[table] || after[key] != row
	}
	for table, erased := range erasedFrom {
		kind, known := disclosedAs[table]
		if erased && (!known || kind != "" && !slices.Contains(kinds, kind)) {
			t.Errorf("erasing changes the table %s, and disclose has no item %q for that", table, kind)
		}
	}
	for _, table := range []string{"stops", "new-blocks", "accused"} {
		if rows := strings.Join(r.stored(table), " "); !erasedFrom[table] || strings.Contains(rows, `"`+alice) || rows == "" {
			t.Errorf("after the erasure %s has %q", table, rows)
		}
	}
	left, text := disclose(alice)
	if left = slices.Compact(left); fmt.Sprint(left) != "[note of a removal rating verdict]" {
		t.Errorf("after the erasure there is:\n%s", text)
	}
}

func TestHidingOthersKeepsOnlyThePersonsAddress(t *testing.T) {
	for text, want := range map[string]string{
		"ask (O!Neil@a.example), or":              "ask (O!Neil@a.example), or",
		"neil@a.example,bo!neil@a.example":        "X,X",
		"?a=o!neil%40a.example&b=eve%40x.example": "?a=o!neil%40a.example&b=X",
		"xmpp:o!neil@a.example.org/phone":         "xmpp:X/phone",
	} {
		if got := redact.New(subject("o!neil@a.example")).HideOthers(text, "X"); got != want {
			t.Errorf("%q became %q", text, got)
		}
	}
}

func TestADisclosureMarksAllThatGivesAwayAReporterOrAPrivateBuddy(t *testing.T) {
	for _, private := range []bool{false, true} {
		w := newWorld(t)
		a, b := w.node("a.example"), w.node("b.example")
		pair(a, b, 100)
		do(a, admin.SetBuddy, admin.SetBuddyRequest{NodeRequest: admin.NodeRequest{Node: "b.example"}, BuddyTerms: admin.BuddyTerms{Private: &private}})
		a.report(own(0), own(1))
		stop := a.watching(t)
		b.rate(own(0), -100)
		w.gossip()
		a.awaitAccusation(t, "server's "+own(0))
		stop()
		for _, item := range do(a, admin.Disclose, admin.SubjectRequest{Subject: own(0)}).Items {
			namesBuddy := strings.Contains(fmt.Sprint(item.Details), "b.example")
			mustMark := namesBuddy && private || item.Details["action"] == "report"
			if mustMark && !item.Telling || item.What == "verdict" && item.Telling != private {
				t.Errorf("with private %t there is %+v", private, item)
			}
		}
	}
}
