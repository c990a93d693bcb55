package console

import (
	"cmp"
	"math"
	"slices"

	"hearsay/node/admin"
	"hearsay/trust"
)

type subject struct {
	picture
	// Home is the picture of an account's domain, if anything is known of that.
	Home *picture
	Ref  trust.Ref
	// Punycode is given if it differs, since it tells look-alike domains apart.
	Punycode string
	Gauge    gauge
	Matches  matches
	Case     admin.Case
	// Retracts is what a retraction would take back.
	Retracts admin.Retraction
	// suspendable is set for the node's own accounts, but for its admins.
	suspendable, Suspended bool
}

var subjectPage = pageOf("subject", "verdicts", func(v *visit) subject {
	x := ask(v, admin.Explain, v.subject())
	data := subject{picture: draw(x), Gauge: gaugeFor(x.Score, v.console.State.Settings().Rules)}
	data.Ref, _ = trust.ParseRef(x.Subject) // The node spelled it.
	if ascii := data.Ref.Subject.ASCII(); ascii != data.Ref.Subject.String() && !data.Ref.IsFingerprint() {
		data.Punycode = ascii
	}
	data.Matches = v.matchesOf(data.Ref.Subject)
	if x.Domain != nil {
		data.Home = new(draw(*x.Domain))
	}
	data.Case, data.Retracts = ask(v, admin.GetCase, v.subject()), v.retractable(x.Subject)
	if s, settings := data.Ref.Subject, v.console.State.Settings(); s.IsAccount() && settings.IsOwn(s) {
		data.suspendable = !settings.IsProtected(s)
		data.Suspended = slices.Contains(ask(v, admin.ListSuspended, admin.Query{Search: s.String()}).Items, s)
	}
	return data
})

// Kind says what a fingerprint is, and what its verdict does. It is empty for an address.
func (s subject) Kind() string {
	switch s.Ref.Subject.Kind() {
	case trust.KindLink:
		return "A link in strangers' messages. If you rate it down, each of them that has it is stopped."
	case trust.KindSite:
		return "A web site. If you rate it down, strangers' links to it and to its subdomains are stopped."
	case trust.KindContact:
		return "A contact that strangers advertise. If you rate it down, each of their messages with it is stopped."
	case trust.KindText:
		return "A fingerprint of a text's wording, which similar texts share. It takes two to stop a message."
	}
	if s.Ref.Fingerprint {
		return "The hash of a link, a contact or a wording that this node has not seen, so it cannot say which."
	}
	return ""
}

func (v *visit) retractable(subject string) admin.Retraction {
	return ask(v, admin.RetractAsSeen, admin.RetractRequest{Subject: subject, DryRun: true})
}

// digest reads what the form's page showed of a retraction. A form that does not say takes nothing back.
func (v *visit) digest() string { return cmp.Or(v.text("digest"), "none") }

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
	raters := trust.MergeReporters(x.Contributions)
	for _, c := range raters {
		against, inFavour = max(against, -c.Effect), max(inFavour, c.Effect)
	}
	scale := max(against+inFavour, leastScale)
	p := picture{Explanation: x, Axis: 50}
	if against+inFavour > 0 {
		p.Axis = 1 + 98*against/(against+inFavour)
	}
	for _, c := range raters {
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
