package trust

import (
	"fmt"
	"time"

	"hearsay/signing"
)

// An Explanation is an [Answer] with everything behind it.
type Explanation struct {
	Answer
	Ground Ground `json:"ground"`
	// Why says in plain words why the verdict is what it is.
	Why           string         `json:"why"`
	Contributions []Contribution `json:"raters"`
	// Allowance is the admin's or a list's, if that is the ground. Only the admin gets it.
	Allowance *Contribution `json:"allowance,omitempty"`
	// Notes add what is no rating, such as where the affiliation came from.
	Notes []string `json:"notes,omitempty"`
	// Domain explains an account's domain, if anything is known of it.
	Domain *Explanation `json:"domain,omitempty"`
}

// MergeReporters is for showing contributions: it gives one for each sort of local reporter, in place of one for each.
func MergeReporters(contributions []Contribution) (raters []Contribution) {
	sorts := map[string]int{}
	for _, c := range contributions {
		i, known := sorts[c.Rater]
		if c.Kind != RaterReporter {
			raters = append(raters, c)
		} else if !known {
			sorts[c.Rater], raters = len(raters), append(raters, c)
		} else {
			raters[i].Reporters, raters[i].Points = raters[i].Reporters+1, raters[i].Points+c.Points
			raters[i].ReportShare, raters[i].Effect = raters[i].ReportShare+c.ReportShare, raters[i].Effect+c.Effect
		}
	}
	for sort, i := range sorts {
		if len(sorts) > 1 {
			raters[i].Reason = "" // The categories are those of all sorts together.
		}
		if n := raters[i].Reporters; n > 1 && sort == SourceUser.String() {
			raters[i].Rater = fmt.Sprintf("%d local reporters", n)
		} else if n > 1 {
			raters[i].Rater = fmt.Sprintf("%s, as %d reporters", sort, n)
		}
		raters[i].Reporters = 0
	}
	return raters
}

// A RaterKind is the sort of rater behind a [Contribution].
type RaterKind string

// The kinds of rater. More may be added.
const (
	RaterNode         RaterKind = "node"
	RaterAdmin        RaterKind = "admin"
	RaterImport       RaterKind = "import"
	RaterSubscription RaterKind = "subscription"
	RaterReporter     RaterKind = "reporter"
	RaterAssessment   RaterKind = "assessment"
	RaterContacts     RaterKind = "contacts"
)

// A Contribution is what one rater said about a subject, and how much it counted.
type Contribution struct {
	Kind RaterKind `json:"kind"`
	// Rater is a name for people. Only ID identifies a node.
	Rater string         `json:"rater"`
	ID    signing.NodeID `json:"id,omitzero"`
	// Path names the nodes from the buddy to the last endorser.
	Path   []string `json:"path,omitempty"`
	Weight Weight   `json:"weight"`
	// About is the wildcard that was rated, if it was not the subject itself.
	About      Subject   `json:"about,omitzero"`
	Opinion    *int      `json:"opinion,omitempty"`
	Assessed   bool      `json:"assessed,omitempty"`
	Points     int       `json:"points,omitempty"`
	Reporters  uint32    `json:"reporters,omitempty"`
	Contacts   uint32    `json:"contacts,omitempty"`
	Complaints uint32    `json:"complaints,omitempty"`
	Reason     string    `json:"reason,omitempty"`
	Expires    time.Time `json:"expires,omitzero"`

	// OpinionShare and ReportShare are what the rater took from the two allowances.
	OpinionShare Weight `json:"opinion_share"`
	ReportShare  Weight `json:"report_share"`
	// Effect is how far the rater moved the score.
	Effect float64 `json:"effect"`
}

// Effects gives, for each voice of a judged case, how far it moved the score.
// They add up to the score before it is rounded and clamped.
func Effects(voices []Voice) []float64 {
	all := totalOf(voices, everyone)
	effects := make([]float64, len(voices))
	for i, v := range voices {
		opinion := float64(v.OpinionShare*Weight(v.Opinion)) / float64(max(Full, all.opinions))
		effects[i] = opinion - (100 * v.ReportShare).Float()
	}
	return effects
}

// Why puts an outcome into words. Who names what its ground points at: the
// pivot, the imported list, the account's domain, or the reason for allowing.
func (rules *Rules) Why(o Outcome, who string) string {
	verdict := o.Verdict.Participle()
	switch o.Ground {
	case GroundRatings:
		return verdict + ": " + rules.whyRated(o)
	case GroundOneSource:
		return fmt.Sprintf("limited, not blocked: only %s says so", who)
	case GroundUnconfirmed:
		return fmt.Sprintf("accepted, not limited: it rests on nodes behind %s, which the admin did not name, "+
			"and no second source backs them", who)
	case GroundReportsAlone:
		return fmt.Sprintf("limited, not blocked: reports alone never block a domain, "+
			"which takes opinions that reach %d", rules.LimitAt)
	case GroundSheltered:
		return "accepted: reports alone do not limit a buddy's domain, or this server's rooms and services; " +
			"that is for the admin to decide"
	case GroundLoneReports:
		return verdict + ": single reports add up to that"
	case GroundAllowed:
		return "accepted, whatever others say: " + who
	case GroundOwnRating:
		return fmt.Sprintf("%s: the admin rated it %d", verdict, o.Score)
	case GroundImported:
		return fmt.Sprintf("%s: the imported list %s rates it %d", verdict, who, o.Score)
	case GroundDecisiveList:
		return fmt.Sprintf("limited: %s asks for that, and is decisive", who)
	case GroundDomain:
		return fmt.Sprintf("%s: its domain %s is %[1]s", verdict, who)
	case GroundHomePoints:
		return fmt.Sprintf("%s: nobody has rated it, and the points from its home come to %d", verdict, o.Score)
	case GroundAnonymous:
		return "limited: this node limits anonymous accounts"
	case GroundNewAccount:
		return fmt.Sprintf("limited: this node limits accounts for their first %d days", rules.NewAccountDays)
	case GroundContactScore:
		return fmt.Sprintf("limited: its contact score is %g on %.0f first contacts, which is below %d",
			o.Contact.Score, o.Contact.Requests, rules.PoorContactScore)
	case GroundBlockedAccounts:
		return fmt.Sprintf("limited: of its accounts that wrote to this server, "+
			"at least %d and at least half are blocked", rules.ManyBlockedAccounts)
	default:
		return "accepted: nobody that this node trusts has rated it"
	}
}

// WhoAllowed gives [Rules.Why] the allow list that has a subject, or with none the admin and their reason.
func WhoAllowed(list, reason string) string {
	switch {
	case list != "":
		return "it is on the allow list " + list
	case reason != "":
		return fmt.Sprintf("the admin allowed it (%s)", reason)
	default:
		return "the admin allowed it"
	}
}

func (rules *Rules) whyRated(o Outcome) string {
	switch o.Verdict {
	case Block:
		return fmt.Sprintf("the score is %d or less, and rests on several sources or on a decisive one", rules.BlockAt)
	case Limit:
		return fmt.Sprintf("the score is %d or less, but a block takes %d", rules.LimitAt, rules.BlockAt)
	default:
		return fmt.Sprintf("the score is above %d", rules.LimitAt)
	}
}
