package preferences_test

import (
	"strings"
	"testing"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/preferences"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

// A stockNode has a user who refuses release, and no companion module.
type stockNode chan xmppdata.Preferences

func (stockNode) CanScreen() bool { return false }

func (stockNode) Preferences(trust.Subject) (xmppdata.Preferences, int) {
	return xmppdata.Preferences{Withhold: true}, 0
}

func (n stockNode) SetPreferences(_ trust.Subject, p xmppdata.Preferences) error {
	n <- p
	return nil
}

func TestAScreenWithNoCompanion(t *testing.T) {
	s, node := xmpptest.New(t), make(stockNode, 2)
	preferences.Serve(adhoc.Serve(s.Router), node, node.CanScreen)
	s.Start()
	if got := xmpptest.Condition(s.Command(xmpptest.Stranger, "preferences", "lowest_score", "1")); got != stanza.Forbidden {
		t.Errorf("a stranger got %q", got)
	}
	if reply := s.Command(xmpptest.User, "preferences", "lowest_score", "80"); !strings.Contains(reply.String(), "cannot screen") {
		t.Fatalf("the user is not warned: %s", reply)
	}
	if got := <-node; got != (xmppdata.Preferences{LowestScore: 80, Withhold: true}) {
		t.Errorf("a field that was not submitted changed: %+v", got)
	}
}
