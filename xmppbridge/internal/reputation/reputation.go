// Package reputation answers for scores (XEP-0275).
package reputation

import (
	"context"
	"fmt"
	"strconv"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// NS is the namespace of XEP-0275.
const NS = "urn:xmpp:reputation:0"

// A Scorer says how far to trust an address, without waiting for the network.
type Scorer interface {
	// Score gives as much as the asker may know.
	Score(subject, asker trust.Subject) trust.Answer
	// ScoreForStranger also leaves out what only an account's home knows of it.
	ScoreForStranger(subject, asker trust.Subject) trust.Answer
}

// Serve answers the audience's queries, and offers its local members a command that does the same.
func Serve(
	r *router.Router, commands *adhoc.Commands, node Scorer,
	audience xmppdata.Audience, isStranger func(router.Sender) bool,
) {
	r.Feature(NS)
	r.Get(NS, "score", router.Anyone, func(_ context.Context, req *router.Request) (*stanza.Element, error) {
		if !req.From.In(audience) {
			return nil, stanza.Forbidden
		}
		address := req.Payload.Attr("jid")
		if address == "" {
			return nil, stanza.BadRequest.Because("the attribute jid must say whose score is wanted")
		}
		subject, err := router.Entity(address)
		if err != nil {
			return nil, err
		}
		look := node.Score
		if isStranger(req.From) {
			look = node.ScoreForStranger
		}
		answer := look(subject, req.From.Bare)
		if !answer.Known {
			return nil, stanza.ItemNotFound
		}
		return stanza.New(NS, "score", "jid", address, "num", strconv.Itoa(answer.Score)), nil
	})
	who := router.Admin
	if audience.Users || audience.Anyone {
		who |= router.User
	}
	commands.Add(who, command(node))
}

func command(node Scorer) forms.Command {
	return forms.Command{
		Node: "score", Name: "Look up a score",
		Fields: []forms.Field{{Var: "subject", Label: "Account, room or domain", Required: true}},
		Phrase: forms.Phrase{
			Help: "score ADDRESS – how far to trust someone",
			Read: func(words string, _ []forms.Field) (forms.Values, error) {
				address, _, err := forms.Address(words)
				return forms.Values{"subject": address}, err
			},
		},
		Run: func(_ context.Context, from trust.Subject, v forms.Values) (forms.Result, error) {
			subject, err := v.Subject("subject")
			if err != nil {
				return forms.Result{}, err
			}
			answer := node.Score(subject, from)
			note := fmt.Sprintf("%s scores %d: %s.", subject, answer.Score, answer.Verdict)
			if !answer.Known {
				note = fmt.Sprintf("Nothing is known about %s.", subject)
			}
			return forms.Result{Note: note, Fields: []forms.Field{
				{Var: "score", Label: "Score, from -100 to 100", Value: strconv.Itoa(answer.Score)},
				{Var: "verdict", Label: "Verdict", Value: answer.Verdict.String()},
			}}, nil
		},
	}
}
