package console

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"
	"time"

	"hearsay/node/admin"
	"hearsay/trust"
)

// subjectActions are the forms on a subject's page, in order. An entry is all that a new one needs.
var subjectActions = []subjectAction{{
	Name: "unallow", Title: "Allowed", Button: "Stop allowing", done: "No longer allowed",
	About:   describeAllowance,
	Offered: func(s subject) bool { return s.Allowance != nil && s.Allowance.Kind == trust.RaterAdmin },
	Hidden:  func(s subject) url.Values { return url.Values{"wildcard": {s.Allowance.About.String()}} },
	perform: func(v *visit) {
		ask(v, admin.Unallow, admin.SubjectRequest{Subject: cmp.Or(v.text("wildcard"), v.text("s"))})
	},
}, {
	Name: "dismiss", Title: "Open case", Button: "Dismiss", done: "Dismissed",
	About:   says("Close it, and change no verdict. Allowing or rating closes it too."),
	Offered: func(s subject) bool { return s.Case.Open },
	perform: func(v *visit) {
		ask(v, admin.DecideCase, admin.CaseRequest{Subject: v.text("s"), Decision: admin.DismissCase, Seen: v.seen()})
	},
}, {
	Name: "allow", Title: "Allow", Button: "Allow", Style: "primary", done: "Allowed",
	About:   says("Accept it whatever others say. This stays on your node."),
	Rows:    [][]field{{reasonField, {Name: "expires", Label: "Expires", Placeholder: "never"}}},
	Offered: func(s subject) bool { return !s.Case.Allowed },
	perform: func(v *visit) {
		ask(v, admin.Allow, admin.AllowRequest{
			Subject: v.text("s"), Reason: v.text("reason"), Expires: v.text("expires"), Seen: v.seen(),
		})
	},
}, {
	Name: "rate", Title: "Rate", Button: "Rate", done: "Rated",
	About:   says("Your rating becomes the score here, and is published with its reason."),
	Rows:    [][]field{{scoreField}, {reasonField}, {{Name: "expires", Label: "Expires", Placeholder: "e.g. 30d"}}},
	Offered: func(subject) bool { return true },
	filled:  ratingIn,
	perform: func(v *visit) {
		ask(v, admin.Rate, admin.RateRequest{
			Subject: v.text("s"), Score: v.number("score"), Reason: v.text("reason"), Expires: v.text("expires"),
			Seen: v.seen(),
		})
	},
}, {
	Name: "unrate", Title: "Your rating", Button: "Remove rating", done: "Your rating is removed",
	About:   says("Undo your rating. Users' reports and lists' entries stay."),
	Offered: func(s subject) bool { return s.Retracts.Rating },
	perform: func(v *visit) { ask(v, admin.Unrate, v.subject()) },
}, {
	Name: "suspend", Title: "Suspend", Button: "Suspend", Style: "danger", done: "Suspended",
	About:   says("End this account's sessions, and refuse its logins until you undo that. Nothing is published."),
	Offered: func(s subject) bool { return s.suspendable && !s.Suspended },
	perform: func(v *visit) { ask(v, admin.Suspend, v.subject()) },
}, {
	Name: "unsuspend", Title: "Suspended", Button: "End suspension", done: "No longer suspended",
	About:   says("This account cannot log in."),
	Offered: func(s subject) bool { return s.Suspended },
	perform: func(v *visit) { ask(v, admin.Unsuspend, v.subject()) },
}, {
	Name: "retract", Title: "Retract", Button: "Retract", Style: "danger", done: "Retracted",
	About:   says("Take back all that this node says about it. What other nodes say stays."),
	Offered: func(s subject) bool { return len(s.Retracts.Parts()) > 0 },
	perform: func(v *visit) {
		ask(v, admin.RetractAsSeen, admin.RetractRequest{Subject: v.text("s"), Digest: v.digest()})
	},
}}

// A subjectAction is a form about one subject, and what sending it does.
type subjectAction struct {
	// Name ends the form's address.
	Name, Title string
	About       func(subject) string
	// Style is the button's class, if it has one.
	Button, Style string
	Rows          [][]field
	Offered       func(subject) bool
	// Hidden and filled, if set, give hidden fields, and what the others hold at first.
	Hidden, filled func(subject) url.Values
	perform        func(*visit)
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

// Value gives what a field holds at first.
func (a subjectAction) Value(s subject, field string) string {
	if a.filled == nil {
		return ""
	}
	return a.filled(s).Get(field)
}

func says(text string) func(subject) string { return func(subject) string { return text } }

func describeAllowance(s subject) string {
	text := "It is accepted whatever others say, until you undo that."
	if until := s.Allowance.Expires; !until.IsZero() {
		text = "It is accepted whatever others say, until " + moment(until) + "."
	}
	if wildcard := s.Allowance.About; !wildcard.IsZero() {
		text += fmt.Sprintf(" It is allowed as part of %s, and this ends that for all of those domains.", wildcard)
	}
	return text
}

// ratingIn gives the admin's rating of the subject itself, so that changing one field keeps the others.
func ratingIn(s subject) url.Values {
	for _, c := range s.Contributions {
		if c.Kind == trust.RaterAdmin && c.About.IsZero() && c.Opinion != nil {
			expires := c.Expires.UTC().Format(time.DateTime + " UTC")
			return url.Values{"score": {strconv.Itoa(*c.Opinion)}, "reason": {c.Reason}, "expires": {expires}}
		}
	}
	return nil
}

// Actions gives the template every action, for it to show those that are offered.
func (subject) Actions() []subjectAction { return subjectActions }

func withSubjectActions(actions map[string]action) map[string]action {
	for _, a := range subjectActions {
		actions["subject/"+a.Name] = action{subjectPage, func(v *visit) result {
			a.perform(v)
			answer := v.explainHere(v.text("s"))
			said := fmt.Sprintf("%s. The verdict is now %s.", a.done, answer.Verdict)
			return result{said: said, next: href("subject", "s", answer.Subject)}
		}}
	}
	return actions
}
