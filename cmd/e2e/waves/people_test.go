package waves

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/disguise"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
)

// A town is a site with a real node, and some users whom the admin made.
type town struct {
	*site
	admin  *servertest.Client
	people []*servertest.Client
	random *rand.Rand
}

// TestWavesToPeople has each server stand alone at first, and then makes buddies of their nodes.
func TestWavesToPeople(t *testing.T) {
	t.Parallel()
	var towns []*town
	for _, s := range newSites(t, e2e.Prosody, e2e.Ejabberd, e2e.Prosody) {
		w := &town{site: s, admin: s.User("admin@" + s.domain), random: rand.New(rand.NewPCG(1, 2))}
		for range 15 {
			w.people = append(w.people, s.resident())
		}
		s.startNode(t)
		towns = append(towns, w)
	}
	for _, w := range towns[:2] {
		t.Run(w.Name(), func(t *testing.T) {
			t.Run("a wave", w.stopsAWave)
			t.Run("an outward run", w.stopsAnOutwardRun)
			t.Run("stock words", w.deliversWhatHasStockWords)
			t.Run("links", w.sparesOtherPages)
			t.Run("traps", w.learnsFromTraps)
			t.Run("one sender's bulk", w.slowsOneSender)
			t.Run("suspending", w.suspends)
		})
	}
	t.Run("buddies", func(t *testing.T) {
		for i, w := range towns {
			nodetest.Pair(w.node, towns[(i+1)%len(towns)].node, 100)
		}
		stopOnAThird(t, pillsAdvert, towns[0], towns[2], towns[1])
		stopOnAThird(t, loansAdvert, towns[0], towns[1], towns[2])
	})
	for _, w := range towns {
		w.checkLogs(t, "climbing gym", "dumps", "followers", "pharmacy", "paperwork", "OMEMO", "jackpot", "replica")
	}
}

// These have no link, which would make them easier to recognise.
const (
	cardsAdvert = "Fresh dumps and cards with high balance from all countries, checked daily, replacement if dead. " +
		"Escrow accepted, discounts for regular buyers, write to our support any time of day."
	followersAdvert = "Grow your channel with real followers and likes at the lowest prices on the market. Instant " +
		"start, no password needed, first thousand free for every new customer who orders this week."
	pillsAdvert = "Our online pharmacy ships brand medicines worldwide with no prescription, in discreet packaging " +
		"and with tracking. Pay in coins and get a third off your whole first order."
	loansAdvert = "Need money before the weekend? We approve loans in ten minutes with no paperwork and no credit " +
		"check, whatever your history. Thousands of happy clients have been paid already."
	watchesAdvert = "Luxury replica watches and handbags straight from the factory, impossible to tell from the " +
		"original. Wholesale prices, free delivery and a full year of warranty on each piece."
)

func (w *town) disguised(text string) string {
	return disguise.All[w.random.IntN(len(disguise.All))].Apply(w.random, text)
}

func (w *town) someone() *servertest.Client { return w.people[w.random.IntN(len(w.people))] }

// writes has a new stranger send a message, and returns it as it arrived, or else its bounce.
func (w *town) writes(t *testing.T, to *servertest.Client, text string) *servertest.Element {
	return e2e.Delivery(t, w.crowd, to, w.chat(w.stranger(), to.Bare, text))
}

// checkStopped fails the test unless a text from a new stranger bounces, once the node answers in time.
func (w *town) checkStopped(t *testing.T, text string) {
	t.Helper()
	var got *servertest.Element
	promptly(t, func() { got = w.writes(t, w.someone(), text) })
	e2e.Equal(t, "the error for "+text, got.Condition(), "policy-violation")
}

func (w *town) checkArrives(t *testing.T, text string) {
	t.Helper()
	var got *servertest.Element
	promptly(t, func() { got = w.writes(t, w.someone(), text) })
	e2e.Equal(t, "what arrives", got.Condition()+got.Find("body").Text(), text)
}

func (w *town) verdictOn(text string) trust.Verdict {
	return nodetest.Call(w.node, admin.CheckText, admin.CheckRequest{Text: text}).Verdict
}

func (w *town) awaitAccused(t *testing.T, text string) {
	t.Helper()
	nodetest.Eventually(t, w.domain+" accuses "+text, func() bool { return w.verdictOn(text) != trust.Accept })
}

var undisguised = disguise.Disguise{Apply: func(_ *rand.Rand, text string) string { return text }}

// spammed has two new users each get a text from a spammer of their own. What it returns has them report it.
func (w *town) spammed(text string, d disguise.Disguise) (report func()) {
	spammers := map[*servertest.Client]string{w.resident(): w.stranger(), w.resident(): w.stranger()}
	for user, spammer := range spammers {
		user.Wait("the spam", servertest.ID(w.chat(spammer, user.Bare, d.Apply(w.random, text))))
	}
	return func() {
		for user, spammer := range spammers {
			user.Report(spammer)
		}
	}
}

func (w *town) reported(text string) { w.spammed(text, undisguised)() }

// A writer sends a text from one account to the nth of some people, and says whether it arrived.
type writer func(n int, text string) bool

// checkRun has 100 accounts send an advert to 3 people each, and 20 others 3 ordinary first messages each.
func (w *town) checkRun(t *testing.T, advert string, account func(n int) writer) {
	file, err := os.ReadFile("testdata/ordinary.txt")
	nodetest.Must(t, err)
	ordinary := slices.Concat(strings.Split(strings.TrimSpace(string(file)), "\n"),
		slices.Repeat([]string{"hi", "Hello!", "Hey, how are you?", "hi"}, 5))
	var arrived, late, welcome int
	for n := range 120 {
		write := account(n)
		for i := range 3 {
			if n%6 == 5 {
				text := ordinary[n/6*3+i]
				if write(3*n+i, text) {
					welcome++
				}
				continue
			}
			began := time.Now()
			if !write(3*n+i, w.disguised(advert)) {
				continue
			}
			if arrived++; time.Since(began) >= prompt {
				late++
			}
		}
	}
	t.Logf("%d of 300 adverts arrived, %d of them too slowly for the node to have had its say", arrived, late)
	// What a busy machine makes late says nothing either way.
	if arrived == 0 || late > 150 || 100*(arrived-late) > 15*(300-late) {
		t.Error("want some adverts to arrive, and at most 15%")
	}
	e2e.Equal(t, "the ordinary first messages that arrived", welcome, 60)
}

func (w *town) stopsAWave(t *testing.T) {
	w.checkRun(t, cardsAdvert, func(n int) writer {
		via, from := w.crowd, w.stranger()
		send := func(to, text string) string { return w.chat(from, to, text) }
		if n%11 == 0 {
			via = w.newcomer()
			send = via.Message
		}
		return func(n int, text string) bool {
			to := w.people[n%len(w.people)]
			return e2e.Delivery(t, via, to, send(to.Bare, text)).Condition() == ""
		}
	})
	e2e.Equal(t, "the verdict on the senders' domain", w.node.Score(crowdDomain).Verdict, trust.Accept)
	w.admin.Wait("a notice in chat", servertest.Body("hearsay suspend newcomer"))
	w.checkStopped(t, cardsAdvert)
	user, friend := w.resident(), w.stranger()
	addTo(user, friend)
	user.Wait("the same text from a contact", servertest.ID(w.chat(friend, user.Bare, cardsAdvert)))
}

func (w *town) stopsAnOutwardRun(t *testing.T) {
	var stopped []string
	var last *servertest.Client
	w.checkRun(t, followersAdvert, func(int) writer {
		if last != nil {
			last.Close()
		}
		last = w.newcomer()
		return func(_ int, text string) bool {
			passed := e2e.Delivery(t, last, w.crowd, last.Message(w.stranger(), text)).Condition() == ""
			if !passed {
				stopped = append(stopped, last.Bare)
			}
			return passed
		}
	})
	if len(stopped) == 0 {
		t.Fatal("nobody was stopped")
	}
	nodetest.Eventually(t, "a notice and the campaign name a sender", func() bool {
		notices := fmt.Sprint(nodetest.Call(w.node, admin.ListNotices, admin.None{}))
		campaigns := fmt.Sprint(nodetest.Call(w.node, admin.ListCampaigns, admin.Query{}).Items)
		return strings.Contains(notices, "suspend "+stopped[0]) && strings.Contains(campaigns, stopped[0])
	})
}

func (w *town) deliversWhatHasStockWords(t *testing.T) {
	const (
		fallback = "I sent you an OMEMO encrypted message but your client does not seem to support that."
		prose    = "I would like to start an Off-the-Record private conversation. However, you do not have a plugin to support that."
		request  = "Hello, I would like to add you to my contact list. Please allow me to see when you are online."
		reason   = "You have been invited to a group chat. Open this invitation in your client in order to join it."
	)
	w.reported("Hello!")
	for _, text := range []string{fallback, prose, request, reason} {
		w.reported(text)
		w.awaitAccused(t, text)
		w.checkStopped(t, text)
	}
	w.checkArrives(t, "Hello!")
	for name, c := range map[string]struct{ kind, typ, payload, stays, goes string }{
		"an encrypted message": {"message", "chat", omemo + body(fallback), "<payload>AAAA", fallback},
		"an OTR offer":         {"message", "chat", body("?OTRv23?\n" + prose), ">?OTRv23?<", prose},
		"a request":            {"presence", "subscribe", "<status>" + request + "</status>", "subscribe", request},
		"an invitation":        {"message", "normal", fmt.Sprintf(invitation, "") + body(reason), farRooms, reason},
		"one through a room":   {"message", "normal", fmt.Sprintf(mediated, "from='a@far.example'", reason), "<invite", reason},
	} {
		var got *servertest.Element
		promptly(t, func() {
			to := w.someone()
			got = e2e.Delivery(t, w.crowd, to, w.send(w.stranger(), c.kind, c.typ, to.Bare, c.payload))
		})
		if got.Condition() != "" || !strings.Contains(got.String(), c.stays) || strings.Contains(got.String(), c.goes) {
			t.Errorf("%s: got %s, want it to arrive without its text", name, got)
		}
	}
}

func (w *town) sparesOtherPages(t *testing.T) {
	const spam = "https://blogs.example/jackpot"
	w.reported(spam)
	w.awaitAccused(t, spam)
	w.checkStopped(t, "Look: "+spam)
	w.checkArrives(t, "Look: https://blogs.example/my-garden")
}

func (w *town) learnsFromTraps(t *testing.T) {
	w.checkArrives(t, watchesAdvert)
	absent, unused := w.name("sales")+"@"+w.domain, w.resident()
	nodetest.Eventually(t, "the node knows the account", func() bool { return w.node.Score(unused.Bare).Affiliation != nil })
	unused.Close()
	for _, trap := range []string{absent, unused.Bare} {
		w.node.Run("trap", "add", trap)
		w.chat(w.stranger(), trap, disguise.Suffix.Apply(w.random, watchesAdvert))
	}
	w.awaitAccused(t, watchesAdvert)
	w.checkStopped(t, disguise.LookAlikes.Apply(w.random, watchesAdvert))
}

func (w *town) slowsOneSender(t *testing.T) {
	const text = "I am moving to this address, since my old server closes down at the end of the month. Please add me."
	from := w.stranger()
	writes := func(to *servertest.Client, text string) *servertest.Element {
		return e2e.Delivery(t, w.crowd, to, w.chat(from, to.Bare, text))
	}
	for _, to := range w.people[:10] {
		e2e.Equal(t, "the error for one of the first ten", writes(to, text).Condition(), "")
	}
	var got *servertest.Element
	promptly(t, func() { got = writes(w.people[10], text) })
	e2e.Equal(t, "the error for the next", got.Find("error").Attr("type")+" "+got.Condition(), "wait policy-violation")
	e2e.Equal(t, "the error for another text", writes(w.people[11], "Are you coming tonight?").Condition(), "")
	e2e.Equal(t, "the verdict on the text", w.verdictOn(text), trust.Accept)
	e2e.Equal(t, "the verdict on the sender", w.node.Score(from).Verdict, trust.Accept)
}

func (w *town) suspends(t *testing.T) {
	user, other := w.newcomer(), w.newcomer()
	second := w.Login(user.Bare)
	nodetest.Eventually(t, "the node knows the account", func() bool { return w.node.Score(user.Bare).Affiliation != nil })
	w.node.Run("suspend", user.Bare)
	user.WaitClosed()
	second.WaitClosed()
	nodetest.Eventually(t, "logins are refused", func() bool { return w.TryLogin(user.Bare) != "" })
	e2e.Equal(t, "the refusal", w.TryLogin(user.Bare), "This account is suspended.")
	other.Sync(w.domain)
	e2e.Equal(t, "another's refusal", w.TryLogin(other.Bare), "")
	w.node.Run("unsuspend", user.Bare)
	nodetest.Eventually(t, "logins work again", func() bool { return w.TryLogin(user.Bare) == "" })

	const warning = "the account can log in"
	w.node.Run("suspend", user.Bare)
	nodetest.Eventually(t, "logins are refused again", func() bool { return w.TryLogin(user.Bare) != "" })
	e2e.Contains(t, w.node.Run("erase", user.Bare), warning)
	e2e.Equal(t, "the refusal after an erasure", w.TryLogin(user.Bare), "")
	e2e.Equal(t, "a warning about another", strings.Contains(w.node.Run("erase", other.Bare), warning), false)
}

// stopOnAThird has an advert reported on two servers. The third has seen neither the text nor its sender.
func stopOnAThird(t *testing.T, advert string, first, second, third *town) {
	e2e.Equal(t, "the verdict before the reports", third.verdictOn(advert), trust.Accept)
	// Both get it before either reports, or the first one's word could stop it at the second.
	for _, report := range []func(){first.spammed(advert, disguise.Suffix), second.spammed(advert, disguise.Greeting)} {
		report()
	}
	third.awaitAccused(t, advert)
	third.checkStopped(t, disguise.LookAlikes.Apply(third.random, advert))
}
