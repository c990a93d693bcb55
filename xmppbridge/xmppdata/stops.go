package xmppdata

import (
	"time"

	"hearsay/trust"
)

// A Stop counts stanzas that the server refused for one cause. It has nothing of their content.
type Stop struct {
	// From and To are zero for those that were only counted. To is also for a refused login.
	From  trust.Subject `json:"from,omitzero"`
	To    trust.Subject `json:"to,omitzero"`
	Cause StopCause     `json:"cause"`
	// WarnOnly is set if the server would have refused them, and has let them through.
	WarnOnly bool      `json:"warn_only,omitempty"`
	Count    int       `json:"count"`
	Last     time.Time `json:"last,omitzero"`
}

// A StopCause is why the server refuses a stanza.
type StopCause string

var stopCauses = map[StopCause]string{
	"blocked":        "the sender is blocked",
	"blocked-domain": "the sender's domain is blocked",
	"limited":        "the sender is limited",
	"limited-domain": "the sender's domain is limited",
	"unanswered":     "the sender is limited, and has had no answer",
	"voiceless":      "the sender is limited, and wrote to many at once",
	"unvouched":      "the sender is no member, and subscribed a stranger or multicast to one",
	"complaints":     "a refused sender wrote to the abuse contact too often",
	"low-score":      "the recipient asks for a higher contact score",
	"unreleased":     "the recipient demands a released contact score",
	"text":           "the text is known as spam",
	"hasty":          "the sender sent one text to many strangers",
	"banned":         "the account is suspended or banned, and tried to log in",
	"other":          "a cause that this node does not know",
}

// StopCauseOf gives the cause of a name. There is a fixed number of them.
func StopCauseOf(name string) StopCause {
	if _, known := stopCauses[StopCause(name)]; known {
		return StopCause(name)
	}
	return "other"
}

// Why says it in plain words.
func (c StopCause) Why() string { return stopCauses[c] }
