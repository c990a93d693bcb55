package waves

import (
	"fmt"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/xmppbridge/xmppdata"
)

// stops gives what `stopped` has from a sender, as "TO CAUSE" with any "warn-only".
func (s *site) stops(t *testing.T, from string) (rows []string) {
	for _, stop := range e2e.Decode[admin.Page[admin.Stopped]](t, s.node.Run("stopped", from, "--json")).Items {
		if stop.From.String() == from {
			rows = append(rows, fmt.Sprint(stop.To, " ", stop.Cause, map[bool]string{true: " warn-only"}[stop.WarnOnly]))
		}
	}
	return rows
}

// awaitStop has a sender act until `stopped` shows the row, since a verdict takes a moment to reach the server.
func (s *site) awaitStop(t *testing.T, from, row string, act func()) {
	t.Helper()
	nodetest.Eventually(t, "stopped shows "+from+" to "+row, func() bool {
		act()
		return strings.Contains(strings.Join(s.stops(t, from), ",")+",", row+",")
	})
}

func (s *site) countStopped(cause xmppdata.StopCause) (count int) {
	for _, total := range nodetest.Call(s.node, admin.SumStopped, admin.None{}) {
		if total.Cause == cause {
			count += total.Count
		}
	}
	return count
}

const spamLink = "https://pills.example/buy"

func whatIsStoppedIsShown(t *testing.T, s *site) {
	user, r := s.resident().For(t), s.roomOf(t, s.resident())
	writes := func(from, text string) func() {
		return func() { e2e.Delivery(t, s.crowd, user, s.chat(from, user.Bare, text)) }
	}
	blocked, limited, advertiser, innocent := s.stranger(), s.stranger(), s.stranger(), s.stranger()
	s.node.Block(blocked)
	s.node.Run("rate", limited, "--score", "-30")
	s.node.Block(spamLink)
	writes(innocent, "hello")()
	s.awaitStop(t, blocked, user.Bare+" blocked", writes(blocked, "my secret words"))
	s.awaitStop(t, limited, user.Bare+" unanswered", writes(limited, "my secret words"))
	s.awaitStop(t, advertiser, user.Bare+" text", writes(advertiser, "my secret words "+spamLink))
	s.awaitStop(t, blocked, r.jid+" blocked", func() {
		s.send(blocked+"/x", "presence", "", r.jid+"/nick", "<x xmlns='"+nsRooms+"'/>")
	})
	screening := s.resident().For(t)
	s.node.Run("preferences", screening.Bare, "--demand-release")
	nodetest.Eventually(t, "stopped shows a screen's work", func() bool {
		e2e.Delivery(t, s.crowd, screening, s.chat(s.stranger(), screening.Bare, "hello"))
		return strings.Contains(s.node.Run("stopped", screening.Bare), "demands a released contact score")
	})
	suspended := s.resident().Bare
	s.node.Run("suspend", suspended)
	s.awaitStop(t, suspended, " banned", func() { s.TryLogin(suspended) })
	e2e.Equal(t, "the stops of the innocent", len(s.stops(t, innocent)), 0)
	e2e.Equal(t, "stopped has a text", strings.Contains(s.node.Run("stopped", "--json"), "secret"), false)

	// A flood has more senders than the module tells apart, and each of its messages is counted.
	const flood = 400
	s.node.Block(crowdDomain)
	s.awaitStop(t, innocent, screening.Bare+" blocked-domain", func() { s.chat(innocent, screening.Bare, "hello") })
	last := s.stranger()
	s.chat(last, user.Bare, "hello")
	s.awaitStop(t, last, user.Bare+" blocked-domain", func() {})
	before := s.countStopped("blocked-domain")
	for range flood {
		s.chat(s.stranger(), user.Bare, "buy")
	}
	nodetest.Eventually(t, "the flood is counted", func() bool { return s.countStopped("blocked-domain") == before+flood })
	s.node.Run("retract", crowdDomain)
	nodetest.Eventually(t, "the domain's block is lifted", func() bool {
		return e2e.Delivery(t, s.crowd, user, s.chat(s.stranger(), user.Bare, "hello")).Condition() == ""
	})

	reports := s.node.Status().XMPP.Reports.Named
	user.Report(innocent)
	e2e.AwaitXMPP(t, s.node, "the report is counted", func(x *xmppdata.Status) bool { return x.Reports.Named > reports })
	metrics := e2e.Get(t, s.node.URL()+"/metrics")
	e2e.Contains(t, metrics, `hearsay_stopped_total{cause="blocked-domain",warn_only="false"} 4`)
	e2e.Equal(t, "the metrics count no report", strings.Contains(metrics, `reports_total{reporter="named"} 0`), false)
}

func TestWhatWouldBeStoppedIsShown(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		config := servertest.Config{Hosts: []string{"home.example"}, Components: []string{"hearsay.home.example"}, ModuleDir: sw.Install(t)}
		sw.Load(&config, true)
		s := &site{Server: sw.Start(t, config), domain: "home.example"}
		s.startNode(t)
		user, blocked, advertiser := s.resident(), s.newcomer(), s.newcomer()
		s.node.Block(blocked.Bare)
		s.node.Block(spamLink)
		arrives := func(from *servertest.Client, text string) func() {
			return func() { user.Wait("the message", servertest.ID(from.Message(user.Bare, text))) }
		}
		s.awaitStop(t, blocked.Bare, user.Bare+" blocked warn-only", arrives(blocked, "hello"))
		s.awaitStop(t, advertiser.Bare, user.Bare+" text warn-only", arrives(advertiser, spamLink))
		s.checkLogs(t)
	})
}
