package daemons_test

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/node/admin"
)

func TestAProfileCannotSendTheNodeToAPrivateAddress(t *testing.T) {
	t.Parallel()
	var dials atomic.Int32
	service := httptest.NewUnstartedServer(http.NotFoundHandler())
	service.Config.ConnState = func(net.Conn, http.ConnState) { dials.Add(1) }
	service.Start()
	defer service.Close()
	port := service.Listener.Addr().(*net.TCPAddr).Port

	// Only a can dial, so each link shows that it does dial the private address on b's card.
	a, b := nodetest.Start(t, "a.example"), nodetest.Start(t, "b.example")
	a.Accept(b, 50)
	silent := a.Status().Card
	silent.Addresses = nil
	nodetest.Call(b, admin.AddBuddy, admin.AddBuddyRequest{Card: silent})

	b.Configure("gossip", fmt.Sprintf(
		`announce = ["/ip4/127.0.0.1/tcp/%[1]d", "/ip6/::ffff:127.0.0.1/tcp/%[1]d", "/dns4/localhost/tcp/%[1]d"]`, port))
	b.Reload()
	movedCard := b.Run("id")
	b.Run("rate", "spam.example", "--score", "-100") // It follows the profile in b's feed.
	a.AwaitScore("spam.example", -50)

	b.Stop()
	nodetest.Eventually(t, "a has tried to dial", func() bool {
		return strings.Contains(a.Status().Buddies[0].Link.Trouble, "dialling")
	})
	if dials.Load() > 0 {
		t.Fatal("the profile's address was dialled")
	}
	report, _ := a.Try("doctor") // It fails, since the link is down.
	e2e.Contains(t, report, fmt.Sprintf("/ip4/127.0.0.1/tcp/%d, which is private and not on its card", port))
	e2e.Contains(t, report, "ask its admin for the current card")

	b.Start()
	b.Run("retract", "spam.example")
	a.AwaitScore("spam.example", 0)

	b.Stop()
	a.Run("buddy", "add", movedCard)
	nodetest.Eventually(t, "the address is dialled once the admin has given it", func() bool { return dials.Load() > 0 })
}
