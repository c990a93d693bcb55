package adhoc_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"mellium.im/xmpp/disco"
	"mellium.im/xmpp/form"

	"hearsay/internal/stanza"
	"hearsay/trust"
	"hearsay/xmppbridge/forms"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/internal/xmpptest"
)

func start(t *testing.T) *xmpptest.Server {
	s := xmpptest.New(t)
	adhoc.Serve(s.Router).Add(router.Admin, forms.Command{
		Node: "order", Name: "Order",
		Fields: []forms.Field{
			{Var: "count", Required: true},
			{Var: "size", Type: forms.Choice, Value: "s", Options: []forms.Option{{Value: "s"}, {Value: "l"}}},
			{Var: "hot", Type: forms.Boolean},
		},
		Run: func(_ context.Context, _ trust.Subject, v forms.Values) (forms.Result, error) {
			n, err := v.Int("count", -1, 9)
			return forms.Result{Note: fmt.Sprintf("%d %s %t", n, v.Text("size"), v.Bool("hot"))}, err
		},
	})
	s.Start()
	return s
}

func TestFormThenResult(t *testing.T) {
	s := start(t)
	first := s.IQ("set", xmpptest.Admin, `<command xmlns='`+adhoc.NS+`' node='order' action='execute'/>`).First()
	if first.Attr("status") != "executing" || first.Attr("sessionid") == "" || forms.Read(first.Child(form.NS, "x"))["size"] != "s" {
		t.Errorf("the first step is %s", first)
	}
	done := s.Command(xmpptest.Admin, "order", "count", " −1 ", "hot", "true").First()
	if done.Attr("status") != "completed" || done.Child(adhoc.NS, "note").Content() != "-1 s true" {
		t.Errorf("the result is %s", done)
	}
	canceled := s.IQ("set", xmpptest.Admin, `<command xmlns='`+adhoc.NS+`' node='order' sessionid='7' action='cancel'/>`).First()
	if canceled.Attr("status") != "canceled" || canceled.Attr("sessionid") != "7" {
		t.Errorf("canceling gives %s", canceled)
	}
}

func TestBadInputNamesItsField(t *testing.T) {
	s := start(t)
	for _, fields := range [][]string{{"count", ""}, {"count", "10"}, {"size", "xl", "count", "1"}, {"hot", "yes", "count", "1"}} {
		err := stanza.ErrorIn(s.Command(xmpptest.Admin, "order", fields...))
		if err.Condition != stanza.BadRequest || !strings.HasPrefix(err.Text, fields[0]+":") {
			t.Errorf("%q: got %v", fields, err)
		}
	}
}

func TestOthersNeitherSeeNorRunACommand(t *testing.T) {
	s := start(t)
	for from, want := range map[string]int{xmpptest.Admin: 1, xmpptest.User: 0, xmpptest.Stranger: 0} {
		if list := s.IQ("get", from, `<query xmlns='`+disco.NSItems+`' node='`+adhoc.NS+`'/>`).First(); len(list.Children) != want {
			t.Errorf("%s sees %s", from, list)
		}
	}
	if reply := s.Command(xmpptest.User, "order", "count", "1"); xmpptest.Condition(reply) != stanza.Forbidden {
		t.Errorf("a user got %s", reply)
	}
}
