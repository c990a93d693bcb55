package console

import (
	"fmt"
	"slices"

	"hearsay/node/admin"
	"hearsay/trust"
)

// subjectActions are the forms on a subject's page, in order. An entry is all that a new one needs.
var subjectActions = []subjectAction{{
	Name: "unallow", Title: "Allowed", Button: "Stop allowing", done: "No longer allowed",
	About:   "It is accepted whatever others say.",
	Offered: func(s subject) bool { return s.Ground == trust.GroundAllowed && !s.protected },
	perform: func(v *visit) trust.Answer { return ask(v, admin.Unallow, v.subject()) },
}, {
	Name: "allow", Title: "Allow", Button: "Allow", Style: "primary", done: "Allowed",
	About:   "Accept it whatever others say. This stays on your node.",
	Rows:    [][]field{{reasonField, {Name: "expires", Label: "Expires", Placeholder: "never"}}},
	Offered: func(s subject) bool { return s.Ground != trust.GroundAllowed },
	perform: func(v *visit) trust.Answer {
		request := admin.AllowRequest{Subject: v.text("s"), Reason: v.text("reason"), Expires: v.text("expires")}
		return ask(v, admin.Allow, request)
	},
}, {
	Name: "rate", Title: "Rate", Button: "Rate", done: "Rated",
	About:   "Your rating becomes the score here, and is published with its reason.",
	Rows:    [][]field{{scoreField, {Name: "expires", Label: "Expires", Placeholder: "e.g. 30d"}}, {reasonField}},
	Offered: func(subject) bool { return true },
	perform: func(v *visit) trust.Answer {
		return ask(v, admin.Rate, admin.RateRequest{
			Subject: v.text("s"), Score: v.number("score"), Reason: v.text("reason"), Expires: v.text("expires"),
		})
	},
}, {
	Name: "unrate", Title: "Your rating", Button: "Remove rating", done: "Your rating is removed",
	About:   "Undo your rating. Users' reports and lists' entries stay.",
	Offered: func(s subject) bool { return slices.ContainsFunc(s.Contributions, isAdminsRating) },
	perform: func(v *visit) trust.Answer { return ask(v, admin.Unrate, v.subject()) },
}, {
	Name: "retract", Title: "Retract", Button: "Retract", Style: "danger", done: "Retracted",
	About: "Take back all that this node says about it: your rating, its assessment, and its place on imported lists.",
	Confirm: func(s subject) string {
		if len(s.Reports) == 0 {
			return ""
		}
		return "Delete your users' reports about it, for good"
	},
	Offered: func(s subject) bool { return len(s.Reports) > 0 || slices.ContainsFunc(s.Contributions, isOwnWord) },
	perform: func(v *visit) trust.Answer { return ask(v, admin.Retract, v.subject()).Answer },
}}

// A subjectAction is a form about one subject, and what sending it does.
type subjectAction struct {
	// Name ends the form's address.
	Name, Title, About string
	// Style is the button's class, if it has one.
	Button, Style string
	Rows          [][]field
	Offered       func(subject) bool
	// Confirm, if set, gives what the admin must tick before the form is sent, or "" for nothing.
	Confirm func(subject) string
	perform func(*visit) trust.Answer
	// done opens the message on success.
	done string
}

type field struct {
	Name, Label, Placeholder string
	IsScore                  bool
}

var (
	reasonField = field{Name: "reason", Label: "Reason"}
	scoreField  = field{Name: "score", Label: "Score, −100 to 100", IsScore: true}
)

// isOwnWord reports whether this node says it, and of the subject itself.
func isOwnWord(c trust.Contribution) bool {
	return c.Kind != trust.RaterNode && c.Kind != trust.RaterSubscription && c.About.IsZero()
}

func isAdminsRating(c trust.Contribution) bool { return c.Kind == trust.RaterAdmin && c.About.IsZero() }

// Actions gives the template every action, for it to show those that are offered.
func (subject) Actions() []subjectAction { return subjectActions }

func withSubjectActions(actions map[string]action) map[string]action {
	for _, a := range subjectActions {
		actions["subject/"+a.Name] = action{subjectPage, func(v *visit) result {
			answer := a.perform(v)
			said := fmt.Sprintf("%s. The verdict is now %s.", a.done, answer.Verdict)
			return result{said: said, next: href("subject", "s", answer.Subject)}
		}}
	}
	return actions
}
