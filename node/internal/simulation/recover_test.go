package simulation

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/node/internal/ops"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

func (n *node) erase(person string) {
	_, err := admin.Erase.Call(n.w.t.Context(), n.client, admin.SubjectRequest{Subject: person})
	n.w.must(err)
}

// link has a provider's link shown for one of the node's accounts.
func (n *node) link(account string, provider *node, url string) {
	link, err := provider.key.SignLink(subject(account).Key(), url, signing.At(n.now().Add(20*day)))
	n.w.must(err)
	n.w.must(n.Feeds.Change(n.w.t.Context(), func(tx *local.Tx) error {
		return tx.EditAccount(subject(account), func(a *local.Account) { a.Links = signing.Links{link} })
	}))
}

func TestARatingIsPutBackWhateverBecameOfTheThiefs(t *testing.T) {
	for name, since := range map[string]func(owner *node){
		"nothing":         func(*node) {},
		"it expired":      func(owner *node) { owner.w.pass(2 * time.Hour) },
		"it was redacted": func(owner *node) { owner.erase("named@x.example") },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 1, func(w *world) {
				owner, peer := w.add(), w.add()
				befriend(owner, peer)
				owner.rate("spam.example", -100)
				w.converge()
				w.pass(time.Minute)
				head, thief := owner.heads()[owner.web()], w.newAuthor(owner.identity)
				thief.next = signing.Header{Epoch: head.Epoch, Sequence: head.Sequence + 1, Previous: head.Hash}
				forged, until := w.accusations("spam.example"), signing.At(w.now().Add(time.Hour))
				forged[0].Body = signing.Rating{
					Opinion: 80, Basis: signing.AdminBasis, Reason: "says named@x.example", OpinionExpires: until,
					Contacts: math.MaxUint32, Complaints: 9, TallyExpires: until,
				}
				w.must(peer.Feeds.Admit(owner.id(), []*signing.Batch{thief.say(forged...)}, true))
				w.within(time.Minute, owner.scores("spam.example", 80))
				w.pass(time.Second)
				contact := xmppdata.FirstContact{Sender: subject("u@spam.example"), Recipient: subject("u@" + owner.domain.String()), Handling: xmppdata.Passed}
				w.must(ops.Evidence{Parts: owner.Parts}.FirstContacts(t.Context(), []xmppdata.FirstContact{contact}))
				w.must(owner.Local.Change(t.Context(), owner.Contacts.Count))

				since(owner)
				_, err := admin.RemoveImport.Call(t.Context(), owner.client, admin.NameRequest{Name: local.RecoveredList})
				w.must(err)
				w.must(owner.holdsWhatItWasTold([]string{"spam.example"}))
			})
		})
	}
}

// Neither the list's entry nor the published tally changes, so only their dates show that they are later.
func TestWhatFollowsARestoreStandsThoughNothingWasSigned(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.addOnDisk(), w.add()
		origin.sharing = config.ShareOptIn
		befriend(origin, peer)
		listed, spammer := append(names("listed", 30), "x.example"), subject("s@x.example")
		origin.share(listed)
		_, err := admin.Report.Call(t.Context(), origin.client, trust.Report{Subject: spammer, Reporter: subject("first@" + origin.domain.String()), ThirdParty: true})
		w.must(err)
		w.pass(time.Minute)
		rollBack := origin.backUp()
		w.pass(time.Minute)
		origin.share(listed[:30])
		origin.retract(spammer.String())
		w.within(time.Minute, peer.scores("x.example", 0))
		w.pass(time.Minute)

		w.partition(origin)
		rollBack()
		w.pass(time.Minute)
		origin.share(listed)
		for _, user := range names("user", 6) {
			origin.report(spammer.String(), user)
		}
		origin.close()
		w.pass(time.Minute)
		origin.start()
		w.partition()
		w.within(10*time.Minute, peer.scores("x.example", -100))
		if reporters := origin.Verdicts.Tally(spammer.Key()).Reporters; reporters != 6 {
			t.Errorf("%d reporters count, want the six since the restore", reporters)
		}
	})
}

func TestARemovalInTheBackupYieldsToARatingOfTheSameSecond(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.addOnDisk(), w.add()
		befriend(origin, peer)
		origin.erase("u@x.example")
		rollBack := origin.backUp()
		origin.rate("u@x.example", -80)
		w.converge()
		w.pass(time.Minute)
		rollBack()
		w.within(10*time.Minute, origin.scores("u@x.example", -80))
	})
}

func TestAnAccountGetsBothItsLinksAndItsAffiliationBack(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.addOnDisk(), w.add()
		befriend(origin, peer)
		each := func(do func(account string)) {
			for i := range 20 {
				do(fmt.Sprintf("u%d@%s", i, origin.domain))
			}
			w.pass(time.Minute)
		}
		each(func(account string) { origin.affiliate(account, signing.Registered) })
		rollBack := origin.backUp()
		each(func(account string) { origin.link(account, peer, "https://x.example/") })
		each(func(account string) { origin.affiliate(account, signing.Member) })
		rollBack()
		w.converge()
		for _, account := range origin.Local.Accounts() {
			if len(account.Links) != 1 || account.Stated.Type != signing.Member {
				t.Errorf("%s has %d links, and is %s", account.Subject, len(account.Links), account.Stated.Type)
			}
		}
	})
}

func TestNoLinkThatCameBackNamesAnErasedPerson(t *testing.T) {
	for _, beforeTheFirstLink := range []bool{true, false} {
		simulate(t, 1, func(w *world) {
			origin, peer := w.addOnDisk(), w.add()
			befriend(origin, peer)
			rollBack := origin.backUp()
			for user, url := range map[string]string{"u": "https://x.example/erased@y.example", "v": "https://x.example/other"} {
				origin.affiliate(user+"@"+origin.domain.String(), signing.Member)
				origin.link(user+"@"+origin.domain.String(), peer, url)
			}
			w.pass(time.Minute)
			if beforeTheFirstLink {
				w.partition(origin)
			}
			rollBack()
			w.pass(5 * time.Minute)
			origin.erase("erased@y.example")
			w.partition()
			w.converge()
			var held []byte
			for _, b := range peer.batches(signing.FeedID{Origin: origin.id(), Feed: signing.FeedAffiliations}) {
				held = append(held, b.Bytes()...)
			}
			if bytes.Contains(held, []byte("erased@")) || !bytes.Contains(held, []byte("/other")) {
				t.Errorf("erased before the first link: %t; the buddy holds %q", beforeTheFirstLink, held)
			}
		})
	}
}

func TestALostReporterIsKnownAgain(t *testing.T) {
	const spammer = "s@x.example"
	for name, then := range map[string]func(*node){
		"nothing":                func(*node) {},
		"they report again":      func(n *node) { n.report(spammer, "lost") },
		"another reports":        func(n *node) { n.report(spammer, "new") },
		"they withdraw":          func(n *node) { n.withdraw(spammer, "lost") },
		"another withdraws":      func(n *node) { n.withdraw(spammer, "kept") },
		"they unblock another":   func(n *node) { n.withdraw("other@x.example", "lost") },
		"the withdrawer returns": func(n *node) { n.report(spammer, "withdrawn") },
		"they are erased": func(n *node) {
			n.erase("lost@" + n.domain.String())
			delete(n.reports[subject(spammer)], "lost")
		},
	} {
		for _, beforeTheFirstLink := range []bool{true, false} {
			t.Run(fmt.Sprint(name, " ", beforeTheFirstLink), func(t *testing.T) {
				simulate(t, 1, func(w *world) {
					origin, peer := w.addOnDisk(), w.add()
					befriend(origin, peer)
					origin.report(spammer, "kept")
					origin.report(spammer, "withdrawn")
					rollBack := origin.backUp()
					w.pass(time.Minute)
					origin.report(spammer, "lost")
					origin.withdraw(spammer, "withdrawn")
					w.converge()
					for _, b := range peer.batches(origin.web()) {
						author := origin.Local.Reports.Author(subject("lost@" + origin.domain.String()))
						if raw, _ := hex.DecodeString(string(author)); bytes.Contains(b.Bytes(), raw) {
							t.Error("the buddy can read the reporter's pseudonym")
						}
					}
					w.pass(time.Minute)
					if beforeTheFirstLink {
						w.partition(origin)
					}
					rollBack()
					w.pass(5 * time.Minute)
					then(origin)
					w.partition()
					w.converge()
					w.must(origin.holdsWhatItWasTold([]string{spammer}))
					origin.withdraw(spammer, "kept")
					w.must(origin.holdsWhatItWasTold([]string{spammer}))
				})
			})
		}
	}
}

func TestAnErasureSinceTheBackupReachesWhatWasNeverPublished(t *testing.T) {
	simulate(t, 1, func(w *world) {
		origin, peer := w.addOnDisk(), w.addOnDisk()
		befriend(origin, peer)
		ctx, people := t.Context(), []string{"erased@x.example", "back@x.example", "kept@x.example"}
		allow := func(person string) {
			_, err := admin.Allow.Call(ctx, origin.client, admin.AllowRequest{Subject: person})
			w.must(err)
		}
		_, err := admin.Import.Call(ctx, origin.client, admin.ImportRequest{Name: "local", File: []byte(strings.Join(people, "\n"))})
		w.must(err)
		for _, person := range people {
			allow(person)
			report := trust.Report{Subject: subject(person), Reporter: subject("u@" + origin.domain.String()), Category: trust.Abuse, Text: "from " + person}
			_, err := admin.Report.Call(ctx, origin.client, report)
			w.must(err)
		}
		rollBack := origin.backUp()
		w.pass(time.Minute)
		origin.erase(people[0])
		origin.erase(people[1])
		w.pass(time.Minute)

		w.partition(origin)
		rollBack()
		w.pass(time.Minute)
		origin.erase("another@x.example") // It takes the key that the first lost erasure had.
		_, err = admin.Unallow.Call(ctx, origin.client, admin.SubjectRequest{Subject: people[1]})
		w.must(err)
		allow(people[1])
		w.partition()
		w.pass(5 * time.Minute)
		disk := origin.disk()
		if bytes.Contains(disk, []byte(people[0])) || bytes.Contains(peer.disk(), []byte(people[0])) || !bytes.Contains(disk, []byte(people[2])) {
			t.Error("the erased person is on a disk, or the other is not")
		}
		allowed, listed, reported := origin.Local.Allowed.Rows(), origin.Local.ListEntries("local"), origin.Local.Reports.List(func(trust.Ref) bool { return true })
		if len(allowed) != 2 || len(listed) != 1 || len(reported) != 1 {
			t.Errorf("want the one who was kept, and the allow since the restore: %v, %v and %v", allowed, listed, reported)
		}
	})
}

func TestEvidenceAgainstATextComesBackAsWhatItWas(t *testing.T) {
	const text = "Get ten thousand real followers overnight, no password needed, satisfaction guaranteed or your money back"
	simulate(t, 1, func(w *world) {
		origin, peer := w.addOnDisk(), w.add()
		befriend(origin, peer)
		rollBack := origin.backUp()
		w.pass(time.Minute)
		user := func(i int) trust.Subject { return subject(fmt.Sprintf("u%d@%s", i, origin.domain)) }
		wave := func() {
			for i := range 10 {
				origin.Waves.Check(t.Context(), xmppdata.Held{Sender: subject(fmt.Sprintf("s%d@x.example", i)), Recipient: user(i), Text: text})
			}
		}
		wants := func(when string, score int) {
			checked, err := admin.CheckText.Call(t.Context(), origin.client, admin.CheckRequest{Text: text})
			w.must(err)
			if got := checked.Fingerprints[0].Score; got != score {
				t.Errorf("%s: the text scores %d, want %d", when, got, score)
			}
		}
		wave()
		origin.report("s0@x.example", "u0")
		w.converge()
		w.pass(time.Minute)
		rollBack()
		w.pass(5 * time.Minute)
		w.converge()
		wants("after the restore", -30)
		wave()
		wants("after more copies", -30)
		origin.withdraw("s0@x.example", "u0")
		wants("after the unblock", -20)
		w.pass(trust.FingerprintLifetime)
		wants("after a week", 0)
	})
}
