package stock

import (
	"fmt"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
)

func TestReportersOfUnknownAgeCountAsOne(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		a := startSite(t, sw.Start(t, configFor("a.example")))
		var users []*servertest.Client
		for i := range 5 {
			users = append(users, a.server.SignUp(fmt.Sprintf("user%d@a.example", i)))
		}
		scoreAfterAllReport := func(subject string) string {
			for _, user := range users {
				e2e.Contains(t, a.command(user, "report", "subject", subject).String(), "has been recorded")
			}
			return fmt.Sprint(a.Score(subject).Score)
		}
		e2e.Equal(t, "the score from five fresh accounts", scoreAfterAllReport("victim@x.example"), "-10")
		e2e.Equal(t, "the reports kept", fmt.Sprint(nodetest.Call(a.Node, admin.ListReports, admin.Query{}).Total), "5")

		a.Run("affiliate", users[0].Bare, "member")
		e2e.Equal(t, "the score with one of them affiliated", scoreAfterAllReport("pest@x.example"), "-20")

		a.Stop()
		a.Configure("", "registration_closed = true")
		a.start()
		e2e.Equal(t, "the score where registration is closed", scoreAfterAllReport("spammer@x.example"), "-50")
		e2e.Equal(t, "the score of a room for its occupant", scoreAfterAllReport("room@rooms.x.example/nick"), "0")
	})
}
