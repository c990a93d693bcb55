package liaison

import (
	"context"
	"slices"
	"time"

	"hearsay/trust"
)

// ScoreForStranger passes over an account that is accepted, and whose score no rating has moved. Its points would
// give its age away, and that it is known at all would show that it exists, or is an admin's.
func (u users) ScoreForStranger(subject, asker trust.Subject) trust.Answer {
	answer := u.Score(subject, asker)
	anothersAccount := subject.IsAccount() && subject != asker
	if !anothersAccount || !answer.Known || answer.Verdict != trust.Accept {
		return answer
	}
	x := u.liaison.parts.Verdicts.Explain(u.audienceOf(asker, subject), subject.Ref())
	if slices.ContainsFunc(x.Contributions, func(c trust.Contribution) bool { return c.Effect != 0 }) {
		return answer
	}
	return trust.Answer{Subject: answer.Subject}
}

// ageEmbeddings renews what is embedded at each midnight UTC, when accounts stop being young.
// It does so each hour too, since the clock may be set while it waits.
func (s *Session) ageEmbeddings(ctx context.Context) {
	const day = 24 * time.Hour
	for {
		now := s.liaison.parts.Local.Now()
		midnight := now.Truncate(day).Add(day)
		sleep(ctx, min(midnight.Sub(now), time.Hour))
		if ctx.Err() != nil {
			return
		}
		s.embed(nil)
	}
}
