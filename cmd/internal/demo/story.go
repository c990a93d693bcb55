package demo

import (
	"context"
	"fmt"
	"slices"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/trust"
)

// The accounts that send the spam. The first stays blocked, so that there is something to explore.
const (
	Bot      = "bot@spam.example"
	Hijacked = "shop@market.example"
)

// buddyTrust is high, so that the story needs few reports.
const buddyTrust = 80

// A Scene is one step of the story.
type Scene struct {
	Text string `json:"text"`
	// Answers are what C says about the two accounts after it, and why.
	Answers []trust.Explanation `json:"answers"`
}

// Play tells each scene once C has heard of it.
func (f Federation) Play(ctx context.Context, tell func(Scene) error) error {
	p := &play{Federation: f, ctx: ctx, tell: tell}
	p.pair()
	p.wave(f.A, 7)
	p.wave(f.B, 4)
	p.retract(f.A, Hijacked+" had been hijacked, and its owner has it back. ")
	p.retract(f.B, "")
	return p.err
}

// A play is one run of the story.
type play struct {
	Federation
	ctx  context.Context
	tell func(Scene) error
	// err is the first failure. While it is set, no node is asked and no scene is told.
	err error
}

func ask[Request, Result any](p *play, at *Server, op admin.Op[Request, Result], request Request) (got Result) {
	if p.err == nil {
		got, p.err = op.Call(p.ctx, at.Client, request)
	}
	return got
}

func (p *play) explain(subject string) trust.Explanation {
	return ask(p, p.C, admin.Explain, admin.SubjectRequest{Subject: subject})
}

func (p *play) scene(format string, args ...any) {
	scene := Scene{fmt.Sprintf(format, args...), []trust.Explanation{p.explain(Bot), p.explain(Hijacked)}}
	if p.err == nil {
		p.err = p.tell(scene)
	}
}

func (p *play) pair() {
	for _, pair := range [][2]*Server{{p.A, p.C}, {p.C, p.A}, {p.B, p.C}, {p.C, p.B}} {
		card, terms := ask(p, pair[1], admin.GetStatus, admin.None{}).Card, admin.BuddyTerms{Trust: new(buddyTrust)}
		ask(p, pair[0], admin.AddBuddy, admin.AddBuddyRequest{Card: card, BuddyTerms: terms})
	}
	p.await("the nodes are linked", func() bool {
		buddies := ask(p, p.C, admin.ListBuddies, admin.None{})
		return !slices.ContainsFunc(buddies, func(b admin.Buddy) bool { return !b.Link.Connected })
	})
	p.scene("%s swaps cards with %s and %s, and trusts each at %d of 100.",
		p.C.Domain, p.A.Domain, p.B.Domain, buddyTrust)
}

// wave has some of a server's users report both accounts.
func (p *play) wave(at *Server, users int) {
	var tally trust.Tally
	for _, subject := range []string{Bot, Hijacked} {
		for user := range users {
			by := fmt.Sprintf("user%d@%s", user+1, at.Domain)
			report := trust.Report{Subject: subjectOf(subject), Reporter: subjectOf(by), Category: trust.Spam}
			tally = ask(p, at, admin.Report, report).Receipt.Tally
		}
		p.awaitPoints(at, subject, tally.Points)
	}
	p.scene("Two accounts send spam to %s, and %d users report them. It signs and gossips its tally: %d points each.",
		at.Domain, tally.Reporters, tally.Points)
}

func (p *play) retract(at *Server, why string) {
	retraction := ask(p, at, admin.Retract, admin.SubjectRequest{Subject: Hijacked})
	p.awaitPoints(at, Hijacked, 0)
	p.scene("%sThe admin of %s retracts its %d reports.", why, at.Domain, retraction.Reports)
}

// awaitPoints waits until C has heard a server's tally for a subject.
func (p *play) awaitPoints(from *Server, subject string, points int) {
	p.await(p.C.Domain+" has heard from "+from.Domain, func() bool {
		heard := 0
		for _, c := range p.explain(subject).Contributions {
			if c.Rater == from.Domain {
				heard += c.Points
			}
		}
		return heard == points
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
