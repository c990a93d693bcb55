// Package appeals lets an account, or whoever speaks for a domain, see its own
// standing at this node and appeal against it. People use ad-hoc commands, and
// their home nodes these requests:
//
//	<appeal xmlns='urn:hearsay:appeals:1' jid='user@b.example'>My account was stolen.</appeal>
//	<decision xmlns='urn:hearsay:appeals:1' jid='user@b.example' outcome='retracted'>Welcome back.</decision>
package appeals

import (
	"context"
	"time"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/remote"
	"hearsay/xmppbridge/internal/router"
)

const ns = "urn:hearsay:appeals:1"

// A Standing is what a subject may know about itself. It names no reporter and quotes no report.
type Standing struct {
	trust.Answer
	// Categories are the sorts of evidence against it, such as "reports of spam".
	Categories []string `json:"categories,omitempty"`
	// Raters are the domains of the other nodes that rate it badly.
	Raters []trust.Subject `json:"raters,omitempty"`
	// RatedHere is set when this node's admin has something to retract.
	RatedHere bool `json:"rated_here"`
	// Complaints counts those that other servers posted about one of this node's accounts.
	Complaints int `json:"complaints,omitempty"`
	// Assessment has the points of one of this node's accounts, or of a domain that it assessed.
	Assessment *trust.Assessment `json:"assessment,omitempty"`
}

// An Outcome is what an admin made of an appeal.
type Outcome string

// The outcomes.
const (
	// Upheld means that the rating stays.
	Upheld    Outcome = "upheld"
	Retracted Outcome = "retracted"
)

// An Appeal asks a node's admin to take back what the node says about a subject.
type Appeal struct {
	ID      string        `json:"id"`
	Subject trust.Subject `json:"subject"`
	// Appellant is who sent it: the subject, or someone who speaks for its domain.
	Appellant trust.Subject `json:"appellant"`
	Text      string        `json:"text"`
	Filed     time.Time     `json:"filed"`
	// Outcome is empty while the appeal is open.
	Outcome Outcome   `json:"outcome,omitempty"`
	Answer  string    `json:"answer,omitempty"`
	Decided time.Time `json:"decided,omitzero"`
}

// A Decision is the answer to an appeal, as it travels to the appellant's node.
type Decision struct {
	Subject trust.Subject `json:"subject"`
	Outcome Outcome       `json:"outcome"`
	Answer  string        `json:"answer,omitempty"`
}

// A Node keeps appeals, and limits their rate.
type Node interface {
	Standing(subject trust.Subject) Standing
	FileAppeal(subject, appellant trust.Subject, text string) error
	// SendAppeal appeals to another domain's node, for one of the own accounts or domains.
	SendAppeal(ctx context.Context, subject, to trust.Subject, text string) error
	// TakeDecision must refuse an answer to no appeal that went to that address.
	TakeDecision(from trust.Subject, decision Decision) error
	OpenAppeals() []Appeal
	DecideAppeal(id string, outcome Outcome, answer string, by trust.Subject) (Appeal, error)
}

type desk struct {
	router *router.Router
	node   Node
}

// Serve adds the commands and the requests.
func Serve(r *router.Router, commands *adhoc.Commands, node Node) {
	d := &desk{r, node}
	r.Feature(ns)
	r.Set(ns, "appeal", router.Anyone, d.takeAppeal)
	r.Set(ns, "decision", router.Anyone, d.takeDecision)
	commands.Add(d.standingCommand(), d.appealCommand(), d.decideCommand())
}

// authorize lets through the subject itself, and whoever speaks for its domain.
func (d *desk) authorize(ctx context.Context, from router.Sender, subject trust.Subject) error {
	domain := subject.Domain()
	switch {
	case from.Bare.IsZero() || subject.IsWildcard():
	case from.Bare == subject, from.Is(router.Admin) && d.router.IsHost(domain):
		return nil
	// A stranger cannot have the server connect to any name that they like.
	case from.Bare.Domain() == domain, remote.IsUnder(from.Bare, domain), d.node.Standing(domain).Known:
		if speaks, _ := remote.SpeaksFor(ctx, d.router, from.Bare, domain); speaks {
			return nil
		}
	}
	return stanza.Forbidden.Because("only %s itself may do that, or someone whom %s names as an admin or abuse contact (XEP-0157)", subject, domain)
}

func (d *desk) takeAppeal(ctx context.Context, req *router.Request) (*stanza.Element, error) {
	subject, err := trust.ParseSubject(req.Payload.Attr("jid"))
	if err != nil {
		return nil, stanza.JIDMalformed.Because("%v", err)
	}
	if err := d.authorize(ctx, req.From, subject); err != nil {
		return nil, err
	}
	return nil, d.node.FileAppeal(subject, req.From.Bare, req.Payload.Content())
}

func (d *desk) takeDecision(_ context.Context, req *router.Request) (*stanza.Element, error) {
	subject, err := trust.ParseSubject(req.Payload.Attr("jid"))
	outcome := Outcome(req.Payload.Attr("outcome"))
	if err != nil || outcome != Upheld && outcome != Retracted {
		return nil, stanza.BadRequest.Because("a decision needs a jid, and the outcome upheld or retracted")
	}
	return nil, d.node.TakeDecision(req.From.Bare, Decision{subject, outcome, req.Payload.Content()})
}

// Find gives the address at which a domain takes appeals, and from which it will answer.
func Find(ctx context.Context, r *router.Router, domain trust.Subject) (trust.Subject, error) {
	return remote.FindNode(ctx, r, domain, ns)
}

// Send appeals to the node at an address that [Find] gave.
func Send(ctx context.Context, r *router.Router, node, subject trust.Subject, text string) error {
	_, err := r.Ask(ctx, router.Set, node.String(), stanza.New(ns, "appeal", "jid", subject.String()).SetText(text))
	return err
}

// Answer gives a decision to the node that appealed.
func Answer(ctx context.Context, r *router.Router, node trust.Subject, d Decision) error {
	_, err := r.Ask(ctx, router.Set, node.String(), stanza.New(ns, "decision", "jid", d.Subject.String(), "outcome", string(d.Outcome)).SetText(d.Answer))
	return err
}
