package earned

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

func (r *rig) appeal(text string) error {
	return r.ForXMPP().FileAppeal(subject(text), subject("boss@x.example"), "Please.")
}

func wantError[Kind error](t *testing.T, err error, text string) {
	t.Helper()
	if _, ok := errors.AsType[Kind](err); !ok || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a %T with %q", err, *new(Kind), text)
	}
}

func TestAppealsAreRateLimited(t *testing.T) {
	r := newRig(t)
	r.rate(spammer, -100)
	wantError[xmppbridge.Refusal](t, r.ForXMPP().FileAppeal(subject(spammer), subject(spammer), strings.Repeat("é", 2001)), "2001 characters")
	r.must(r.appeal(spammer))
	_, err := r.DecideAppeal(t.Context(), admin.DecideRequest{Appeal: spammer})
	r.must(err)
	r.restart()
	r.pass(7*day - time.Second)
	wantError[xmppbridge.Deferral](t, r.appeal(spammer), "2026-06-08")
	r.pass(time.Second)
	r.must(r.appeal(spammer))

	for i := range maxOpenPerDomain {
		r.rate(bot(i), -100)
		err = r.appeal(bot(i))
	}
	wantError[xmppbridge.Deferral](t, err, "too many")
	r.rate("x.example", -100)
	r.must(r.appeal("x.example"))

	r.pass(appealLifetime + time.Second)
	if notices, _ := r.engine.ListNotices(t.Context(), admin.None{}); r.appeals.Len()+len(notices) > 0 {
		t.Errorf("%d appeals and %d notices are left", r.appeals.Len(), len(notices))
	}
}

func TestAnAppellantIsNotToldOfARetractionThatChangesNothing(t *testing.T) {
	r := newRig(t)
	r.rate("*.x.example", -100)
	r.must(r.appeal("sub.x.example"))
	request := admin.DecideRequest{Appeal: "sub.x.example", Retract: true}
	_, err := r.DecideAppeal(t.Context(), request)
	wantError[xmppbridge.Refusal](t, err, "as part of *.x.example")
	_, err = r.engine.Allow(t.Context(), admin.AllowRequest{Subject: "sub.x.example"})
	r.must(err)
	_, err = r.DecideAppeal(t.Context(), request)
	r.must(err)
}

func TestLettersOutliveAnOutageAndARestart(t *testing.T) {
	r := newRig(t)
	r.report(spammer, user(0))
	r.report(spammer, user(0))
	r.failure = xmppbridge.ErrDown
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
	if r.pass(letterLifetime + time.Second); len(r.deliveries()) > 0 {
		t.Error("a letter never expires")
	}
}

func TestComplaintsAreCountedOnceAndAnnouncedDaily(t *testing.T) {
	r := newRig(t)
	post := func(id string) int {
		r.must(r.takeComplaint(t.Context(), xmppbridge.Complaint{ID: id, Subject: subject(user(0)), Server: subject("b.example"), Category: trust.Spam}))
		return len(r.deliveries())
	}
	if notices := fmt.Sprint(post("1"), post("1"), post("2")); notices != "1 0 0" {
		t.Errorf("the notices were %s", notices)
	}
	if r.pass(day); post("3") != 1 {
		t.Error("the next day brought no notice")
	}
	standings, err := r.OwnStandings(t.Context(), admin.None{})
	if err != nil || len(standings) != 1 || standings[0].Complaints != 3 || standings[0].Score != 0 {
		t.Errorf("got %+v, %v", standings, err)
	}
	if r.pass(31 * day); r.complaints.Len() > 0 {
		t.Error("complaints never expire")
	}
}

var providerKey = signing.NewRootKey(signing.Seed{3}).Certify(signing.Seed{4}, 1)

func (r *rig) tryOffer(account trust.Subject, url string, lifetime time.Duration) (signing.Link, error) {
	link, err := providerKey.SignLink(account.Key(), url, signing.At(r.now.Add(lifetime)))
	r.must(err)
	return link, r.takeLink(r.t.Context(), account, subject("hearsay.p.example"), link)
}

func (r *rig) offer(account trust.Subject, url string, lifetime time.Duration) signing.Link {
	r.t.Helper()
	link, err := r.tryOffer(account, url, lifetime)
	r.must(err)
	return link
}

func TestLinks(t *testing.T) {
	r, account := newRig(t), subject(user(0))
	const url = "https://p.example/"
	ignored, first := r.offer(account, url+"2", 99*day), r.offer(account, url, 20*day)
	r.must(errors.Join(r.acceptLink(t.Context(), account, linkID(first)), r.takeLink(t.Context(), account, subject("thief.example"), first)))
	wantError[xmppbridge.Refusal](t, r.ForXMPP().RevokeLink(account, subject("thief.example"), url), "no such link")
	renewed := r.offer(account, url, 40*day)
	if links := r.answer(user(0)).Links; len(links) != 1 || links[0].Expires != first.Expires.UTC() {
		t.Errorf("before the renewal is accepted: %+v", links)
	}
	r.must(r.acceptLink(t.Context(), account, linkID(renewed)))
	r.pass(30 * day)
	wantError[xmppbridge.Refusal](t, r.acceptLink(t.Context(), account, linkID(ignored)), "no such link")
	if a := r.answer(user(0)); len(a.Links) != 1 || a.Score != 0 {
		t.Errorf("after the renewal: %+v", a)
	}
	if r.pass(10 * day); len(r.answer(user(0)).Links)+r.offers.Len() > 0 {
		t.Error("the link outlived its expiry")
	}
}

func TestOffersThatAreRefused(t *testing.T) {
	r, account := newRig(t), subject(user(0))
	_, err := r.tryOffer(account, "https://p.example/", -time.Second)
	wantError[xmppbridge.Refusal](t, err, "expired")
	_, err = r.tryOffer(account, "https://p.example/\u202egpj", day)
	wantError[xmppbridge.Refusal](t, err, "invisible")
	for i := range offersPerAccount + 1 {
		_, err = r.tryOffer(account, fmt.Sprint("https://p.example/", i), day)
	}
	wantError[xmppbridge.Deferral](t, err, "too many")
	r.rate("p.example", -30)
	_, err = r.tryOffer(subject(user(1)), "https://p.example/", day)
	wantError[xmppbridge.Refusal](t, err, "no links from")
}

func TestErasureLeavesOnlyARefusal(t *testing.T) {
	r, person, ctx := newRig(t), subject(user(0)), admin.WithActor(t.Context(), "command line")
	r.affiliate(user(0), "member", "")
	_, err := r.Prefer(ctx, admin.PreferRequest{Account: user(0), Withhold: new(true), LowestScore: new(50)})
	r.must(err)
	r.assessed(admin.AssessRequest{Subject: user(0), State: []string{"captcha=yes"}})
	r.contact(1, one(user(0)), one(user(1)))
	r.contact(1, one(spammer), user)
	r.report(user(0), user(1))
	r.report(user(0), user(2))
	r.report(spammer, user(0))
	r.offer(person, "https://p.example/", day)
	r.must(errors.Join(r.appeal(user(0)), r.takeComplaint(ctx, xmppbridge.Complaint{ID: "1", Subject: person})))
	r.pass(0)

	result, err := r.Erase(ctx, person)
	if err != nil || result.ReportsBy != 1 || result.ReportsAbout != 2 || r.answer(user(0)).Known || r.answer(spammer).Known {
		t.Errorf("got %+v, %v", result, err)
	}
	notices, _ := r.engine.ListNotices(ctx, admin.None{})
	audit, _ := r.engine.ListAudit(ctx, admin.Query{})
	left := fmt.Sprint(notices, audit, r.records.Rows(), r.preferences.Rows(), r.complaints.Rows(), r.appeals.Rows(), r.offers.Rows(), r.letters.Rows())
	if strings.Contains(left, "user0") || r.contacts.Len() > 0 || len(audit.Items) != 2 {
		t.Errorf("left: %s", left)
	}
	r.affiliate(user(0), "member", "")
	if account, _ := r.engine.Account(person); !account.Withheld {
		t.Error("the account came back without its refusal")
	}
}

func TestErasureSparesSimilarAddresses(t *testing.T) {
	r := newRig(t)
	for _, address := range []string{"ann@x.example", "joann@x.example", "ann@x.example.org"} {
		r.rate(address, -100)
		r.must(r.appeal(address))
	}
	_, err := r.Erase(t.Context(), subject("ann@x.example"))
	if notices, _ := r.engine.ListNotices(t.Context(), admin.None{}); err != nil || len(notices) != 2 || r.appeals.Len() != 2 {
		t.Errorf("left: %v, %v", notices, err)
	}
}
