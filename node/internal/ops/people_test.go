package ops_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

func (r *site) appeal(text string) error {
	return ops.People{Parts: r.Parts}.Appeal(r.t.Context(), subject(text), subject("boss@x.example"), "Please.")
}

func wantError[Kind error](t *testing.T, err error, text string) {
	t.Helper()
	if _, ok := errors.AsType[Kind](err); !ok || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a %T with %q", err, *new(Kind), text)
	}
}

func TestAppealsAreRateLimited(t *testing.T) {
	r := newSite(t)
	r.rate(spammer, -100)
	wantError[xmppbridge.Refusal](t, ops.People{Parts: r.Parts}.Appeal(r.t.Context(), subject(spammer), subject(spammer), strings.Repeat("é", 2001)), "2001 characters")
	r.ok(r.appeal(spammer))
	_, err := admin.DecideAppeal.Call(t.Context(), r.client, admin.DecideRequest{Appeal: spammer})
	r.ok(err)
	r.restart()
	r.pass(7*aDay - time.Second)
	wantError[xmppbridge.Deferral](t, r.appeal(spammer), "2026-06-08")
	r.pass(time.Second)
	r.ok(r.appeal(spammer))

	for i := range 20 {
		r.rate(bot(i), -100)
		err = r.appeal(bot(i))
	}
	wantError[xmppbridge.Deferral](t, err, "too many")
	r.rate("x.example", -100)
	r.ok(r.appeal("x.example"))

	r.pass(90*aDay + time.Second)
	if notices, _ := admin.ListNotices.Call(t.Context(), r.client, admin.None{}); len(r.stored("appeals"))+len(notices) > 0 {
		t.Errorf("%d appeals and %d notices are left", len(r.stored("appeals")), len(notices))
	}
}

func TestAnAppellantIsNotToldOfARetractionThatChangesNothing(t *testing.T) {
	r := newSite(t)
	r.rate("*.x.example", -100)
	r.ok(r.appeal("sub.x.example"))
	request := admin.DecideRequest{Appeal: "sub.x.example", Retract: true}
	_, err := admin.DecideAppeal.Call(t.Context(), r.client, request)
	wantError[xmppbridge.Refusal](t, err, "as part of *.x.example")
	_, err = admin.Allow.Call(t.Context(), r.client, admin.AllowRequest{Subject: "sub.x.example"})
	r.ok(err)
	_, err = admin.DecideAppeal.Call(t.Context(), r.client, request)
	r.ok(err)
}

func TestLettersOutliveAnOutageAndARestart(t *testing.T) {
	r := newSite(t)
	r.report(spammer, user(0))
	r.report(spammer, user(0))
	r.failure = xmppdata.ErrDown
	r.deliveries()
	r.restart()
	r.failure = nil
	if sent := fmt.Sprint(r.deliveries(), r.deliveries()); sent != "[complaint about spammer@x.example] []" {
		t.Errorf("sent %s", sent)
	}

	r.report(bot(0), user(0))
	r.failure = xmppbridge.Refusal("no")
	if first, second := r.deliveries(), r.deliveries(); len(first) != 1 || len(second) != 0 {
		t.Errorf("a letter that was refused went %d times, and then %d", len(first), len(second))
	}
	r.report(bot(1), user(0))
	if r.pass(7*aDay + time.Second); len(r.deliveries()) > 0 {
		t.Error("a letter never expires")
	}
}

func TestComplaintsAreCountedOnceAndAnnouncedDaily(t *testing.T) {
	r := newSite(t)
	post := func(id string) int {
		r.ok(r.evidence().Complaint(t.Context(), xmppdata.Complaint{ID: id, Subject: subject(user(0)), Server: subject("b.example"), Category: trust.Spam}))
		return len(r.deliveries())
	}
	if notices := fmt.Sprint(post("1"), post("1"), post("2")); notices != "1 0 0" {
		t.Errorf("the notices were %s", notices)
	}
	if r.pass(aDay); post("3") != 1 {
		t.Error("the next day brought no notice")
	}
	standings, err := admin.ListStandings.Call(t.Context(), r.client, admin.None{})
	if err != nil || len(standings) != 1 || standings[0].Complaints != 3 || standings[0].Score != 0 {
		t.Errorf("got %+v, %v", standings, err)
	}
	if r.pass(31 * aDay); len(r.stored("complaints")) > 0 {
		t.Error("complaints never expire")
	}
}

var providerKey = signing.NewRootKey(signing.Seed{3}).Certify(signing.Seed{4}, 1)

func (r *site) tryOffer(account trust.Subject, url string, lifetime time.Duration) (signing.Link, error) {
	link, err := providerKey.SignLink(account.Key(), url, signing.At(r.w.now().Add(lifetime)))
	r.ok(err)
	return link, r.takeLink(account, subject("hearsay.p.example"), link)
}

func (r *site) takeLink(account, from trust.Subject, link signing.Link) error {
	return r.change(func(tx *local.Tx) error { return r.Links.Take(tx, account, from, link) })
}

func (r *site) acceptLink(account trust.Subject, link signing.Link) error {
	return r.change(func(tx *local.Tx) error { return r.Links.Accept(tx, account, hex.EncodeToString(link.Signature[:8])) })
}

func (r *site) offer(account trust.Subject, url string, lifetime time.Duration) signing.Link {
	r.t.Helper()
	link, err := r.tryOffer(account, url, lifetime)
	r.ok(err)
	return link
}

func TestLinks(t *testing.T) {
	r, account := newSite(t), subject(user(0))
	const url = "https://p.example/"
	ignored, first := r.offer(account, url+"2", 99*aDay), r.offer(account, url, 20*aDay)
	r.ok(errors.Join(r.acceptLink(account, first), r.takeLink(account, subject("thief.example"), first)))
	wantError[xmppbridge.Refusal](t, r.change(func(tx *local.Tx) error {
		return r.Links.Remove(tx, account, func(o admin.LinkOffer) bool { return o.From == subject("thief.example") })
	}), "no such link")
	renewed := r.offer(account, url, 40*aDay)
	if links := r.answer(user(0)).Links; len(links) != 1 || links[0].Expires != first.Expires.UTC() {
		t.Errorf("before the renewal is accepted: %+v", links)
	}
	r.ok(r.acceptLink(account, renewed))
	r.pass(30 * aDay)
	wantError[xmppbridge.Refusal](t, r.acceptLink(account, ignored), "no such link")
	if a := r.answer(user(0)); len(a.Links) != 1 || a.Score != 0 {
		t.Errorf("after the renewal: %+v", a)
	}
	if r.pass(10 * aDay); len(r.answer(user(0)).Links)+len(r.stored("link-offers")) > 0 {
		t.Error("the link outlived its expiry")
	}
}

func TestOffersThatAreRefused(t *testing.T) {
	r, account := newSite(t), subject(user(0))
	_, err := r.tryOffer(account, "https://p.example/", -time.Second)
	wantError[xmppbridge.Refusal](t, err, "expired")
	_, err = r.tryOffer(account, "https://p.example/\u202egpj", aDay)
	wantError[xmppbridge.Refusal](t, err, "invisible")
	for i := range 5 + 1 {
		_, err = r.tryOffer(account, fmt.Sprint("https://p.example/", i), aDay)
	}
	wantError[xmppbridge.Deferral](t, err, "too many")
	r.rate("p.example", -30)
	_, err = r.tryOffer(subject(user(1)), "https://p.example/", aDay)
	wantError[xmppbridge.Refusal](t, err, "no links from")
}

func TestErasureLeavesOnlyARefusal(t *testing.T) {
	r, person, ctx := newSite(t), subject(user(0)), admin.WithActor(t.Context(), "command line")
	r.affiliate(user(0), "member", "")
	_, err := admin.Prefer.Call(ctx, r.client, admin.PreferRequest{Account: user(0), Withhold: new(true), LowestScore: new(50)})
	r.ok(err)
	r.assessed(admin.AssessRequest{Subject: user(0), State: []string{"captcha=yes"}})
	r.contact(1, one(user(0)), one(user(1)))
	r.contact(1, one(spammer), user)
	r.report(user(0), user(1))
	r.report(user(0), user(2))
	r.report(spammer, user(0))
	r.offer(person, "https://p.example/", aDay)
	r.ok(errors.Join(r.appeal(user(0)), r.evidence().Complaint(ctx, xmppdata.Complaint{ID: "1", Subject: person})))
	r.pass(0)

	result, err := admin.Erase.Call(ctx, r.client, admin.SubjectRequest{Subject: person.String()})
	if err != nil || result.ReportsBy != 1 || result.ReportsAbout != 2 || r.answer(user(0)).Known || r.answer(spammer).Known {
		t.Errorf("got %+v, %v", result, err)
	}
	notices, _ := admin.ListNotices.Call(ctx, r.client, admin.None{})
	audit, _ := admin.ListAudit.Call(ctx, r.client, admin.Query{})
	left := fmt.Sprint(notices, audit, r.stored("facts", "preferences", "complaints", "appeals", "link-offers", "letters", "accounts", "reports"))
	if strings.Contains(left, "user0") || len(r.stored("first-contacts")) > 0 || len(audit.Items) != 6 {
		t.Errorf("left: %s", left)
	}
	r.affiliate(user(0), "member", "")
	if account, _ := r.Local.Account(person); !account.Withheld {
		t.Error("the account came back without its refusal")
	}
}

func TestErasureSparesSimilarAddresses(t *testing.T) {
	r := newSite(t)
	for _, address := range []string{"ann@x.example", "joann@x.example", "ann@x.example.org"} {
		r.rate(address, -100)
		r.ok(r.appeal(address))
	}
	_, err := admin.Erase.Call(t.Context(), r.client, admin.SubjectRequest{Subject: subject("ann@x.example").String()})
	if notices, _ := admin.ListNotices.Call(t.Context(), r.client, admin.None{}); err != nil || len(notices) != 2 || len(r.stored("appeals")) != 2 {
		t.Errorf("left: %v, %v", notices, err)
	}
}
