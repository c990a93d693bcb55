package waves

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
)

// burst sends messages with text, and after each a chat state, which needs no question. It returns their ids.
func burst(count int, send func(payload string) string) (ids []string) {
	for range count {
		ids = append(ids, send(body(secret)), send(composing))
	}
	return ids
}

func (s *site) burstIn(count int, from string, to *servertest.Client) []string {
	return burst(count, func(payload string) string { return s.send(from+"/x", "message", "chat", to.Bare, payload) })
}

func burstOut(count int, from *servertest.Client, to string) []string {
	return burst(count, func(payload string) string { return from.Stanza("message", "chat", to, payload) })
}

// checkOrder waits for stanzas, and fails the test if one overtakes another.
func checkOrder(t *testing.T, to *servertest.Client, ids []string) {
	t.Helper()
	expected := map[string]bool{}
	for _, id := range ids {
		expected[id] = true
	}
	for i, id := range ids {
		got := to.Wait("stanza "+id, func(e *servertest.Element) bool { return expected[e.Attr("id")] })
		if got.Attr("id") != id {
			t.Fatalf("stanza %d of %d is %s, want %s", i, len(ids), got, id)
		}
	}
}

func (q *inquiry) keepsTheOrder(t *testing.T) {
	const count = 4
	user, from, to := q.newcomer(), q.stranger(), q.stranger()
	in := append(q.burstIn(count, from, user), q.send(from+"/x", "presence", "", user.JID, ""),
		q.send(from+"/x", "iq", "get", user.JID, ping), q.send(from+"/x", "iq", "result", user.JID, ""))
	out := append(burstOut(count, user, to), user.Stanza("presence", "", to, ""),
		user.Stanza("iq", "get", to, ping), user.Stanza("iq", "result", to+"/x", ""))
	// The questions overlap, and the answers come backwards. The first question gets none.
	for _, sender := range []string{from, user.Bare} {
		var questions []*servertest.Element
		for range count {
			questions = append(questions, q.standIn.question(sender))
		}
		for _, question := range slices.Backward(questions[1:]) {
			q.standIn.answer(question, "pass", "")
		}
	}
	checkOrder(t, user, in)
	checkOrder(t, q.crowd, out)
}

// A busy machine can delay any attempt, but cannot hurry one. So one attempt in time shows how long the module waits.
func (q *inquiry) waitsAQuarterOfASecond(t *testing.T) {
	user, friend := q.resident(), q.stranger()
	addTo(user, friend)
	nodetest.Eventually(t, "ten unanswered questions to cost one wait", func() bool {
		q.standIn.Sync(q.domain)
		began := time.Now()
		checkOrder(t, user, q.burstIn(10, q.stranger(), user))
		took := time.Since(began)
		e2e.Equal(t, "the module waited", took > prompt, true)
		return took < 350*time.Millisecond
	})
	promptly(t, func() {
		q.standIn.Sync(q.domain)
		q.chat(q.stranger(), user.Bare, secret)
		user.Wait("a contact's message on the same connection", servertest.ID(q.chat(friend, user.Bare, secret)))
	})

	late := q.stranger()
	q.standIn.Sync(q.domain)
	id := q.chat(late, user.Bare, secret)
	user.Wait("the message", servertest.ID(id))
	q.standIn.answer(q.standIn.question(late), "bounce", "No.")
	q.standIn.Sync(q.domain)
	q.syncIn(late, user.Bare)
	e2e.Equal(t, "the bounce after a late answer", q.crowd.Take(servertest.ID(id)), nil)
}

func (q *inquiry) outlastsTheSender(t *testing.T) {
	user, account := q.resident(), q.newcomer().Bare
	for _, to := range []struct {
		address string
		client  *servertest.Client
	}{{user.Bare, user}, {q.stranger(), q.crowd}} {
		var ids []string
		nodetest.Eventually(t, "an attempt is quick enough", func() bool {
			q.standIn.questions(q.domain, account)
			sender := q.Login(account)
			began := time.Now()
			ids = append(burstOut(2, sender, to.address), sender.Stanza("presence", "subscribe", to.address, ""))
			sender.Close()
			q.standIn.answer(q.standIn.question(account), "bounce", "No.")
			q.standIn.Sync(q.domain)
			return time.Since(began) < prompt
		})
		checkOrder(t, to.client, ids[1:4])
		to.client.Wait("the request", func(e *servertest.Element) bool {
			return e.Attr("type") == "subscribe" && servertest.From("presence", account)(e)
		})
		e2e.Equal(t, "the stopped message to "+to.address, to.client.Take(servertest.ID(ids[0])), nil)
	}
}

func (q *inquiry) losesNothingInAReload(t *testing.T) {
	user, from, to := q.newcomer(), q.stranger(), q.stranger()
	in, out := q.burstIn(3, from, user), burstOut(3, user, to)
	q.standIn.question(from)
	q.standIn.question(user.Bare)
	if q.Name() == e2e.Prosody.Name {
		q.Eval(fmt.Sprintf(`assert(require "core.modulemanager".reload(%q, "hearsay"))`, q.domain))
	} else {
		q.Eval(fmt.Sprintf(`H = <<%q>>, gen_mod:stop_module(H, mod_hearsay), {ok, _} = gen_mod:start_module(H, mod_hearsay)`,
			q.domain))
	}
	checkOrder(t, user, append(in, q.burstIn(1, from, user)...))
	checkOrder(t, q.crowd, append(out, burstOut(1, user, to)...))

	_, _, id := q.decide(t, "bounce", "No.", func(from string) string { return q.chat(from, user.Bare, secret) })
	e2e.Equal(t, "a bounce after it", q.crowd.Wait("a bounce", servertest.ID(id)).Condition(), "policy-violation")
}

// mostHeld takes the place of the module's bounds on what waits, which no busy machine would reach in time.
const mostHeld = 40

func withLowBounds(t *testing.T, sw e2e.Software) e2e.Software {
	load, bound := sw.Load, regexp.MustCompile(`(most_held = |most_unanswered = |MOST_HELD, )\d+`)
	sw.Load = func(config *servertest.Config, warnOnly bool) {
		load(config, warnOnly)
		paths, _ := filepath.Glob(filepath.Join(config.ModuleDir, "mod_hearsay.*"))
		source, err := os.ReadFile(paths[0])
		nodetest.Must(t, err)
		nodetest.Must(t, os.WriteFile(paths[0], bound.ReplaceAll(source, fmt.Append(nil, "${1}", mostHeld)), 0o600))
	}
	return sw
}

func (q *inquiry) boundsWhatWaits(t *testing.T) {
	user := q.resident()
	var from string
	var ids []string
	promptly(t, func() {
		q.standIn.Sync(q.domain)
		from, ids = q.stranger(), nil
		for range mostHeld + 5 {
			ids = append(ids, q.send(from, "message", "headline", user.Bare, body(secret)))
		}
		checkOrder(t, user, ids[:1])
	})
	checkOrder(t, user, ids[1:])
	checkOrder(t, user, q.burstIn(2*mostHeld, from, user))
	if q.Name() == e2e.Prosody.Name { // ejabberd itself drops a component whose queue is too long.
		e2e.Equal(t, "questions to a hung node", len(q.asked(q.crowd, from)), mostHeld)
	}
}

func (q *inquiry) waitsForNoDeadNode(t *testing.T) {
	user, from := q.resident(), q.stranger()
	q.standIn.Sync(q.domain)
	ids := q.burstIn(3, from, user)
	q.standIn.question(from)
	q.standIn.Close()
	checkOrder(t, user, append(ids, q.burstIn(3, from, user)...))
	promptly(t, func() { checkOrder(t, user, q.burstIn(3, q.stranger(), user)) })
}
