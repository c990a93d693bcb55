package demo

import (
	"context"
	"fmt"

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
	for _, step := range []func() (string, error){
		func() (string, error) { return f.pair(ctx) },
		func() (string, error) { return f.wave(ctx, f.A, 7) },
		func() (string, error) { return f.wave(ctx, f.B, 4) },
		func() (string, error) {
			return f.retract(ctx, f.A, Hijacked+" had been hijacked, and its owner has it back. ")
		},
		func() (string, error) { return f.retract(ctx, f.B, "") },
	} {
		text, err := step()
		if err != nil {
			return err
		}
		scene := Scene{Text: text}
		for _, subject := range []string{Bot, Hijacked} {
			answer, err := f.explain(ctx, subject)
			if err != nil {
				return err
			}
			scene.Answers = append(scene.Answers, answer)
		}
		if err := tell(scene); err != nil {
			return err
		}
	}
	return nil
}

func (f Federation) explain(ctx context.Context, subject string) (trust.Explanation, error) {
	return admin.Explain.Call(ctx, f.C.client, admin.SubjectRequest{Subject: subject})
}

func (f Federation) pair(ctx context.Context) (string, error) {
	for _, pair := range [][2]*Server{{f.A, f.C}, {f.C, f.A}, {f.B, f.C}, {f.C, f.B}} {
		if err := pair[0].accept(ctx, pair[1], buddyTrust); err != nil {
			return "", err
		}
	}
	text := fmt.Sprintf("%s swaps cards with %s and %s, and trusts each at %d of 100.",
		f.C.Domain, f.A.Domain, f.B.Domain, buddyTrust)
	return text, await(ctx, "the nodes are linked", func() (bool, error) {
		status, err := f.C.status(ctx)
		return err == nil && status.Buddies[0].Link.Connected && status.Buddies[1].Link.Connected, err
	})
}

// wave has some of a server's users report both accounts.
func (f Federation) wave(ctx context.Context, at *Server, users int) (string, error) {
	var tally trust.Tally
	for _, subject := range []string{Bot, Hijacked} {
		for user := range users {
			receipt, err := at.report(ctx, subject, fmt.Sprintf("user%d@%s", user+1, at.Domain))
			if err != nil {
				return "", err
			}
			tally = receipt.Tally
		}
		if err := f.awaitPoints(ctx, at, subject, tally.Points); err != nil {
			return "", err
		}
	}
	const text = "Two accounts send spam to %s, and %d users report them. " +
		"It signs and gossips its tally: %d points each."
	return fmt.Sprintf(text, at.Domain, tally.Reporters, tally.Points), nil
}

func (s *Server) report(ctx context.Context, subject, by string) (_ trust.Receipt, err error) {
	report := trust.Report{Category: trust.Spam}
	if report.Subject, err = trust.ParseAccount(subject); err != nil {
		return trust.Receipt{}, err
	}
	if report.Reporter, err = trust.ParseAccount(by); err != nil {
		return trust.Receipt{}, err
	}
	result, err := admin.Report.Call(ctx, s.client, report)
	return result.Receipt, err
}

func (f Federation) retract(ctx context.Context, at *Server, why string) (string, error) {
	retraction, err := admin.Retract.Call(ctx, at.client, admin.SubjectRequest{Subject: Hijacked})
	if err != nil {
		return "", err
	}
	text := fmt.Sprintf("%sThe admin of %s retracts its %d reports.", why, at.Domain, retraction.Reports)
	return text, f.awaitPoints(ctx, at, Hijacked, 0)
}

// awaitPoints waits until C has heard a server's tally for a subject.
func (f Federation) awaitPoints(ctx context.Context, from *Server, subject string, points int) error {
	return await(ctx, f.C.Domain+" has heard from "+from.Domain, func() (bool, error) {
		answer, err := f.explain(ctx, subject)
		heard := 0
		for _, c := range answer.Contributions {
			if c.Rater == from.Domain {
				heard += c.Points
			}
		}
		return heard == points, err
	})
}
