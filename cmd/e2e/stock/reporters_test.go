package stock

import (
	"fmt"
	"testing"

	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
)

func TestReportersOfUnknownAgeCountAsOne(t *testing.T) {
	for name, start := range map[string]func(testing.TB, servertest.Config) *servertest.Server{
		"prosody": servertest.Prosody, "ejabberd": servertest.Ejabberd,
	} {
		t.Run(name, func(t *testing.T) {
			a := startSite(t, start(t, configFor("a.example")))
			var users []*servertest.Client
			for i := range 5 {
				users = append(users, a.server.SignUp(fmt.Sprintf("user%d@a.example", i)))
			}
			scoreAfterAllReport := func(subject string) string {
				for _, user := range users {
					wantIn(t, a.command(user, "report", "subject", subject).String(), "has been recorded")
				}
				return fmt.Sprint(a.Score(subject).Score)
			}
			want(t, "the score from five fresh accounts", scoreAfterAllReport("victim@x.example"), "-10")
			want(t, "the reports kept", fmt.Sprint(nodetest.Call(a.Node, admin.ListReports, admin.Query{}).Total), "5")

			a.Run("affiliate", users[0].Bare, "member")
			want(t, "the score with one of them affiliated", scoreAfterAllReport("pest@x.example"), "-20")

			a.Stop()
			a.Configure("", "registration_closed = true")
			a.start()
			want(t, "the score where registration is closed", scoreAfterAllReport("spammer@x.example"), "-50")
			want(t, "the score of a room for its occupant", scoreAfterAllReport("room@rooms.x.example/nick"), "0")
		})
	}
}
