package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"hearsay/cmd/internal/disguise"
	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/trust"
)

// The wave sends Advert, which ends in Link. An innocent stranger sends question.
const (
	Link     = "https://spam.example/go"
	Advert   = "Get ten thousand real followers overnight, no password needed, or your money back: " + Link
	question = "I read your article about federated moderation, and wondered whether you would speak at our meetup"
)

// C is asked about so many copies in each scene. A and B have so many reporters each.
const copies, reporters = 20, 2

// A Scene is one step of the story.
type Scene struct {
	Text string `json:"text"`
	// Trials are what C says after it about strangers' messages.
	Trials []Trial `json:"trials"`
}

// A Trial is some messages, each from an account that no node has seen.
type Trial struct {
	What    string `json:"what"`
	Sent    int    `json:"sent"`
	Stopped int    `json:"stopped"`
	// Why is the reason for the last one's verdict.
	Why string `json:"why"`
}

// Play tells each scene once C has heard of it.
func (f Federation) Play(ctx context.Context, tell func(Scene) error) error {
	p := &play{Federation: f, ctx: ctx, tell: tell, random: rand.New(rand.NewPCG(1, 0))}
	p.pair()
	p.scene("%s swaps cards with %s and %s. A wave begins: each copy is disguised, and comes from a new account.",
		f.C.Domain, f.A.Domain, f.B.Domain)
	p.report(f.A)
	p.scene("%d users of %s report their copies. It signs and gossips hashes of the text. One buddy is not enough.",
		reporters, f.A.Domain)
	p.report(f.B)
	p.scene("%d users of %s report theirs. Nobody on %s has reported anything.", reporters, f.B.Domain, f.C.Domain)
	return p.err
}

// A play is one run of the story.
type play struct {
	Federation
	ctx    context.Context
	tell   func(Scene) error
	random *rand.Rand
	// strangers counts the accounts that have been used.
	strangers int
	// err is the first failure. While it is set, no node is asked and no scene is told.
	err error
}

func ask[Request, Result any](p *play, at *Server, op admin.Op[Request, Result], request Request) (got Result) {
	if p.err == nil {
		got, p.err = op.Call(p.ctx, at.Client, request)
	}
	return got
}

func (p *play) stranger() string {
	p.strangers++
	return fmt.Sprintf("guest%d@open.example", p.strangers)
}

func (p *play) disguised() string {
	text := Advert
	for _, d := range []disguise.Disguise{disguise.LookAlikes, disguise.Invisible, disguise.Suffix} {
		text = d.Apply(p.random, text)
	}
	return text
}

func (p *play) check(text string) admin.Checked {
	return ask(p, p.C, admin.CheckText, admin.CheckRequest{Text: text, From: p.stranger()})
}

func (p *play) try(what string, count int, text func() string) Trial {
	trial := Trial{What: what, Sent: count}
	for range count {
		checked := p.check(text())
		trial.Why = checked.Why
		if checked.Verdict != trust.Accept {
			trial.Stopped++
		}
	}
	return trial
}

func (p *play) scene(format string, args ...any) {
	scene := Scene{fmt.Sprintf(format, args...), []Trial{
		p.try("the advert", copies, p.disguised), p.try("a real question", 1, func() string { return question }),
	}}
	if p.err == nil {
		p.err = p.tell(scene)
	}
}

func (p *play) pair() {
	for _, pair := range [][2]*Server{{p.A, p.C}, {p.C, p.A}, {p.B, p.C}, {p.C, p.B}} {
		card := ask(p, pair[1], admin.GetStatus, admin.None{}).Card
		ask(p, pair[0], admin.AddBuddy, admin.AddBuddyRequest{Card: card})
	}
	p.await("the nodes are linked", func() bool {
		buddies := ask(p, p.C, admin.ListBuddies, admin.None{})
		return !slices.ContainsFunc(buddies, func(b admin.Buddy) bool { return !b.Link.Connected })
	})
}

// report has some of a server's users report their copies, and waits until C has heard of them all.
func (p *play) report(at *Server) {
	for user := range reporters {
		ask(p, at, admin.Report, trust.Report{
			Subject: subjectOf(p.stranger()), Reporter: subjectOf(fmt.Sprintf("user%d@%s", user+1, at.Domain)),
			Category: trust.Spam, Messages: []trust.Message{{Text: p.disguised()}},
		})
	}
	isWhole := func(c trust.Contribution) bool { return c.Rater == at.Domain && c.Reporters == reporters }
	p.await(p.C.Domain+" has heard from "+at.Domain, func() bool {
		heard := func(f admin.Fingerprint) bool { return slices.ContainsFunc(f.Raters, isWhole) }
		return slices.ContainsFunc(p.check(Advert).Fingerprints, heard)
	})
}

// patience is how long the demo waits for what takes milliseconds.
const patience = 2 * time.Minute

func (p *play) await(what string, holds func() bool) {
	for began := time.Now(); !holds() && p.err == nil; wake.Sleep(p.ctx, 5*time.Millisecond) {
		if time.Since(began) > patience {
			p.err = fmt.Errorf("gave up waiting until %s", what)
		}
	}
}
