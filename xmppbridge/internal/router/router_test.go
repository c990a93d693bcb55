package router_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"mellium.im/xmpp/disco"

	"hearsay/internal/stanza"
	"hearsay/xmppbridge/internal/connection"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

func returns(payload *stanza.Element, err error) router.IQHandler {
	return func(context.Context, *router.Request) (*stanza.Element, error) { return payload, err }
}

func TestEveryIQIsAnswered(t *testing.T) {
	s := xmpptest.New(t)
	s.Router.Get("t", "ok", router.Anyone, returns(nil, nil))
	s.Router.Get("t", "local", router.Local, returns(nil, nil))
	s.Router.Get("t", "fails", router.Anyone, returns(nil, errors.New("the disk's secret path")))
	s.Router.Get("t", "huge", router.Anyone, returns(stanza.New("t", "x").SetText(strings.Repeat("x", connection.MaxSend)), nil))
	s.Router.Get("t", "panics", router.Anyone, func(context.Context, *router.Request) (*stanza.Element, error) { panic("on purpose") })
	s.Start()
	for _, c := range []struct {
		name, typ, from, payload string
		want                     stanza.Condition
	}{
		{"emoji sender", "get", "😀@x.example/😀", `<ok xmlns='t'/>`, ""},
		{"sender with no canonical form", "get", "a..example", `<ok xmlns='t'/>`, ""},
		{"text before the payload", "get", xmpptest.User, `hello <ok xmlns='t'/>`, ""},
		{"markup in text", "get", xmpptest.User, `<ok xmlns='t' a='/>'><![CDATA[</iq>]]]></ok>`, ""},
		{"no payload", "get", xmpptest.User, ``, stanza.BadRequest},
		{"odd type", "fetch", xmpptest.User, `<ok xmlns='t'/>`, stanza.BadRequest},
		{"wrong type", "set", xmpptest.User, `<ok xmlns='t'/>`, stanza.ServiceUnavailable},
		{"unknown payload", "get", xmpptest.User, `<what xmlns='t'/>`, stanza.ServiceUnavailable},
		{"stranger", "get", xmpptest.Stranger, `<local xmlns='t'/>`, stanza.Forbidden},
		{"error", "get", xmpptest.User, `<fails xmlns='t'/>`, stanza.InternalServerError},
		{"panic", "get", xmpptest.User, `<panics xmlns='t'/>`, stanza.InternalServerError},
		{"large answer", "get", xmpptest.User, `<huge xmlns='t'/>`, stanza.ResourceConstraint},
		{"name that Go refuses", "get", xmpptest.User, `<😀 xmlns='t'/>`, stanza.PolicyViolation},
		{"deep", "get", xmpptest.User, strings.Repeat("<a>", 5000) + strings.Repeat("</a>", 5000), stanza.PolicyViolation},
		{"afterwards", "get", xmpptest.User, `<local xmlns='t'/>`, ""},
	} {
		reply := s.IQ(c.typ, c.from, c.payload)
		if xmpptest.Condition(reply) != c.want || reply.Attr("to") != c.from || reply.Attr("from") != xmpptest.Component ||
			strings.Contains(reply.String(), "secret") {
			t.Errorf("%s: got %.300s, want condition %q", c.name, reply, c.want)
		}
	}
	s.Send(`<iq type='get' id='x' from='a.example' to='😀@hearsay.a.example'><ok xmlns='t'/></iq>`)
	if reply := s.Next("iq"); xmpptest.Condition(reply) != stanza.ServiceUnavailable || reply.Attr("from") != "😀@hearsay.a.example" {
		t.Errorf("to an account on the component: %s", reply)
	}
}

func TestRoles(t *testing.T) {
	r := xmpptest.New(t).Router
	for address, want := range map[string]router.Role{
		"a.example":                    router.Server,
		"A.example/rtbl-1":             router.Server,
		xmpptest.User:                  router.User | router.Account,
		xmpptest.Admin:                 router.User | router.Admin | router.Account,
		"b.example":                    router.Buddy,
		"u@b.example/r":                router.Buddy | router.Account,
		"rooms.a.example":              0,
		"*.b.example":                  0,
		"xmpp:a.example":               0,
		"far.example/admin@a.example":  0,
		"a.example@far.example":        router.Account,
		"xmpp:admin@a.example?x@[::1]": 0,
		"":                             0,
	} {
		if got := r.Identify(address).Roles; got != want|router.Anyone {
			t.Errorf("%q has roles %b, want %b", address, got, want|router.Anyone)
		}
	}
}

func TestOnlyTheAddressAskedCanAnswer(t *testing.T) {
	s := xmpptest.New(t)
	s.Router.Get("t", "relay", router.Anyone, func(ctx context.Context, _ *router.Request) (*stanza.Element, error) {
		return s.Router.Ask(ctx, router.Get, "u@b.example", stanza.New("t", "q"))
	})
	s.Start()
	s.Send(`<iq type='get' id='outer' from='a.example' to='hearsay.a.example'><relay xmlns='t'/></iq>`)
	question := s.Next("iq")
	for _, from := range []string{"far.example", "b.example", "u@b.example/phone", "U@B.example"} {
		s.Send(fmt.Sprintf(`<iq type='result' id='%s' from='%s'><a xmlns='t' by='%[2]s'/></iq>`, question.Attr("id"), from))
	}
	if got := s.Next("iq").First().Attr("by"); got != "U@B.example" {
		t.Errorf("took the answer of %q", got)
	}
}

func TestReconnects(t *testing.T) {
	s := xmpptest.New(t)
	failures := make(chan error, 8)
	s.Router.OnConnect(func(ctx context.Context) {
		_, err := s.Router.Ask(context.WithoutCancel(ctx), router.Get, "b.example", stanza.New("t", "q"))
		failures <- err
	})
	s.Start()
	s.Next("iq")
	s.Accept(`<stream:error><not-authorized xmlns='urn:ietf:params:xml:ns:xmpp-streams'/></stream:error>`)
	if err := <-failures; !errors.Is(err, xmppdata.ErrDown) {
		t.Errorf("a question that the connection took with it ended with %v", err)
	}
	s.Reconnect()
	s.Next("iq")
	if state := s.Router.Status(); !state.Connected || !strings.Contains(state.LastError, "secret") || state.Cause != xmppdata.CauseWrongSecret {
		t.Errorf("state is %+v, want up after a refused secret", state)
	}
}

func TestOneSendersOrderIsKeptAndHoldsNobodyElseUp(t *testing.T) {
	s := xmpptest.New(t)
	release, got := make(chan struct{}), make(chan string, 200)
	s.Router.Message("t", "n", router.Local, func(_ context.Context, req *router.Request) error {
		if req.From.Is(router.User) {
			<-release
		}
		got <- req.Payload.Content()
		return nil
	})
	s.Start()
	for i := range 100 {
		s.Message(xmpptest.User, fmt.Sprintf(`<n xmlns='t'>%d</n>`, i))
	}
	s.Message(xmpptest.Stranger, `<n xmlns='t'>stranger</n>`)
	s.Message(xmpptest.Host, `<n xmlns='t'>server</n>`)
	if first := <-got; first != "server" {
		t.Errorf("first came %q", first)
	}
	close(release)
	for i := range 100 {
		if next := <-got; next != strconv.Itoa(i) {
			t.Fatalf("message %d was %q", i, next)
		}
	}
}

func TestAFloodIsRefusedWhileOthersAreServed(t *testing.T) {
	s := xmpptest.New(t)
	s.Router.Get("t", "slow", router.Anyone, func(ctx context.Context, req *router.Request) (*stanza.Element, error) {
		if req.From.Address == xmpptest.Stranger {
			<-ctx.Done()
		}
		return nil, nil
	})
	s.Start()
	s.Send(strings.Repeat(`<iq type='get' id='f' from='`+xmpptest.Stranger+`' to='hearsay.a.example'><slow xmlns='t'/></iq>`, 3000))
	if reply := s.Next("iq"); xmpptest.Condition(reply) != stanza.ResourceConstraint {
		t.Errorf("the flood got %s", reply)
	}
	if reply := s.IQ("get", "other@far.example", `<slow xmlns='t'/>`); xmpptest.Condition(reply) != "" {
		t.Errorf("another stranger got %s", reply)
	}
}

func TestCapabilitiesNameADiscoNode(t *testing.T) {
	s := xmpptest.New(t)
	s.Router.Feature("urn:mine")
	s.Start()
	caps := s.Router.Capabilities()
	reply := s.IQ("get", xmpptest.Stranger, stanza.New(disco.NSInfo, "query", "node", caps.Attr("node")+"#"+caps.Attr("ver")).String())
	if !strings.Contains(reply.String(), `<feature var='urn:mine'/>`) {
		t.Errorf("got %s", reply)
	}
	if reply := s.IQ("get", xmpptest.User, stanza.New(disco.NSInfo, "query", "node", "none").String()); xmpptest.Condition(reply) != stanza.ItemNotFound {
		t.Errorf("an unknown node got %s", reply)
	}
}
