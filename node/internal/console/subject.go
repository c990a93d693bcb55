package console

import (
	"math"

	"hearsay/node/admin"
	"hearsay/trust"
)

// maxReportsShown bounds the reports on a subject's page. The inbox has them all.
const maxReportsShown = 20

type subject struct {
	picture
	// Home is the picture of an account's domain, if anything is known of that.
	Home *picture
	Ref  trust.Ref
	// Punycode is given if it differs, since it tells look-alike domains apart.
	Punycode string
	Gauge    gauge
	Matches  matches
	Reports  []admin.FiledReport
	// protected is set for the node's own domains and admins, whose allowance cannot be taken back.
	protected bool
}

var subjectPage = pageOf("subject", "verdicts", func(v *visit) subject {
	x := ask(v, admin.Explain, v.subject())
	data := subject{picture: draw(x), Gauge: gaugeFor(x.Score, v.console.State.Settings().Rules)}
	data.Ref, _ = trust.ParseRef(x.Subject) // The node spelled it.
	if ascii := data.Ref.Subject.ASCII(); ascii != data.Ref.Subject.String() {
		data.Punycode = ascii
	}
	data.Matches = v.matchesOf(data.Ref.Subject)
	if x.Domain != nil {
		data.Home = new(draw(*x.Domain))
	}
	reports := ask(v, admin.ListReports, admin.Query{Search: data.Ref.Key.String(), Limit: maxReportsShown})
	for _, r := range reports.Items {
		if r.Subject.Key() == data.Ref.Key {
			data.Reports = append(data.Reports, r)
		}
	}
	data.protected = v.console.State.Settings().IsProtected(data.Ref.Subject)
	return data
})

// A gauge places a score and the verdicts' thresholds on the scale from -100 to 100, in percent.
type gauge struct {
	Score, Block, Limit float64
	BlockAt, LimitAt    int
}

func gaugeFor(score int, rules trust.Rules) gauge {
	at := func(score int) float64 { return float64(score+100) / 2 }
	return gauge{at(score), at(rules.BlockAt), at(rules.LimitAt), rules.BlockAt, rules.LimitAt}
}

// A picture is an explanation with a bar for each rater.
type picture struct {
	trust.Explanation
	Bars []bar
	// Axis is where zero lies, in percent of the width.
	Axis float64
	// Sum adds the effects up, which can come to less than the lowest score.
	Sum float64
}

// A bar runs from the axis to the left for an accusation, and to the right for praise.
type bar struct {
	trust.Contribution
	X, Width float64
}

func draw(x trust.Explanation) picture {
	const leastScale = 50 // Slight effects look slight.
	var against, inFavour float64
	for _, c := range x.Contributions {
		against, inFavour = max(against, -c.Effect), max(inFavour, c.Effect)
	}
	scale := max(against+inFavour, leastScale)
	p := picture{Explanation: x, Axis: 50}
	if against+inFavour > 0 {
		p.Axis = 1 + 98*against/(against+inFavour)
	}
	for _, c := range x.Contributions {
		b := bar{c, p.Axis, 98 * math.Abs(c.Effect) / scale}
		if c.Effect < 0 {
			b.X -= b.Width
		}
		p.Bars, p.Sum = append(p.Bars, b), p.Sum+c.Effect
	}
	return p
}

// explainHere is for the rows of a list. Unlike the operation, it never asks an account's home server.
func (v *visit) explainHere(subject string) trust.Explanation {
	x, err := admin.Explain.Call(v.r.Context(), v.console.Node, admin.SubjectRequest{Subject: subject})
	v.fail(err)
	return x
}

func (v *visit) subject() admin.SubjectRequest { return admin.SubjectRequest{Subject: v.text("s")} }
