package rtbl

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"mellium.im/xmpp/disco"
	"mellium.im/xmpp/paging"

	"hearsay/internal/stanza"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/xmpptest"
	"hearsay/xmppbridge/xmppdata"
)

const rooms = "rooms.a.example"

type entries = xmpptest.Table[signing.Key, xmppdata.BlockListEntry]

func hash(name string) string { return signing.KeyOf(name).String() }

func listings(verdict trust.Verdict, names ...string) (list []trust.Listing) {
	for _, name := range names {
		ref, err := trust.ParseRef(name)
		if err != nil {
			panic(err)
		}
		list = append(list, trust.Listing{Ref: ref, Verdict: verdict})
	}
	return list
}

func numbered(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("u%d@x.example", i))
	}
	return names
}

type rig struct {
	*xmpptest.Server
	t       *testing.T
	service *Service
	stop    func()
}

func start(t *testing.T, table *entries, blocked ...string) rig {
	s := xmpptest.New(t)
	r := rig{Server: s, t: t, service: Serve(s.Router, table, []trust.Subject{xmpptest.Subject(rooms)})}
	r.update(true, listings(trust.Block, blocked...))
	r.stop = s.Start()
	return r
}

func (r rig) update(whole bool, list []trust.Listing) {
	r.t.Helper()
	if err := r.service.Update(trust.ListUpdate{Whole: whole, Listings: list}); err != nil {
		r.t.Fatal(err)
	}
}

// follow applies events to a consumer's copy of a node, until that holds exactly want.
func (r rig) follow(address string, node Node, copied map[string]bool, want ...string) {
	r.t.Helper()
	slices.Sort(want)
	for len(copied) != len(want) || !slices.Equal(slices.Sorted(maps.Keys(copied)), want) {
		items := r.Await(func(e *stanza.Element) bool {
			return e.Attr("to") == address && e.Child(nsEvent, "event").First().Attr("node") == string(node)
		}).First().First()
		if strings.Contains(address, "/rtbl-") && items.First().Name == "retract" && len(items.Children) > 1 {
			r.t.Errorf("ejabberd was sent several retractions at once: %s", items)
		}
		for _, item := range items.Children {
			if copied[item.Attr("id")] = true; item.Name == "retract" {
				delete(copied, item.Attr("id"))
			}
		}
	}
}

func (r rig) items(node Node, set string) (ids []string, last string) {
	r.t.Helper()
	result := r.IQ("get", rooms, `<pubsub xmlns='`+nsPubsub+`'><items node='`+string(node)+`'/>`+set+`</pubsub>`).First()
	for item := range result.Child(nsPubsub, "items").All(nsPubsub, "item") {
		ids = append(ids, item.Attr("id"))
	}
	return ids, result.Child(paging.NS, "set").Child(paging.NS, "last").Content()
}

func TestWhatEachNodeHolds(t *testing.T) {
	r := start(t, new(entries), "spammer@example.net", "bücher.example", "u@bücher.example", "*.wild.example", "sha256:"+hash("secret"))
	r.update(false, listings(trust.Limit, "limited.example"))
	accounts := []string{
		"6e2276b8dc2bd3ff93e08a3350b855ad1c6cae6ab13cb9138198e2890c9ae047",
		hash("u@bücher.example"), hash("u@xn--bcher-kva.example"), hash("secret"),
	}
	for node, want := range map[Node][]string{
		Accounts: accounts,
		Domains:  {"bücher.example", "xn--bcher-kva.example", "wild.example"},
		Bans:     append([]string{hash("bücher.example"), hash("xn--bcher-kva.example"), hash("wild.example")}, accounts...),
	} {
		if got, _ := r.items(node, ""); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			t.Errorf("%s holds %q, want %q", node, got, want)
		}
		r.follow(rooms, node, map[string]bool{}, want...)
	}
}

func TestADomainsOwnListingOutranksItsWildcard(t *testing.T) {
	r := start(t, new(entries), "*.x.example", "x.example")
	allowed := trust.Listing{Ref: xmpptest.Subject("x.example").Ref(), Shield: trust.ShieldAll}
	for i, step := range []struct {
		change []trust.Listing
		listed bool
	}{
		{listings(trust.Accept, "x.example"), true},
		{[]trust.Listing{allowed}, false},
		{listings(trust.Accept, "x.example"), true},
		{listings(trust.Accept, "sha256:"+hash("*.x.example")), false},
	} {
		r.update(false, step.change)
		if got, _ := r.items(Domains, ""); slices.Contains(got, "x.example") != step.listed {
			t.Errorf("after step %d the list is %q", i, got)
		}
	}
}

func TestRetractionsOutliveARestartAndThenFade(t *testing.T) {
	table, copied := new(entries), map[string]bool{}
	r := start(t, table, "kept.example", "retracted.example", "expired.example")
	r.follow(rooms, Domains, copied, "kept.example", "retracted.example", "expired.example")
	r.stop()
	r.update(false, listings(trust.Accept, "retracted.example"))

	r = start(t, table, "kept.example")
	r.follow(rooms, Domains, copied, "kept.example")
	r.Reconnect()
	r.follow(rooms, Domains, map[string]bool{"expired.example": true}, "kept.example")

	r.Advance(retractionMemory + time.Hour)
	r.update(false, nil)
	if rows := table.Rows(); len(rows) != 1 {
		t.Errorf("a month later the recorder holds %v", rows)
	}
}

func TestALongListIsCappedAndCompletedByEvents(t *testing.T) {
	names := numbered(3000)
	var want []string
	for _, name := range names {
		want = append(want, hash(name))
	}
	r := start(t, new(entries), names...)
	r.follow(rooms, Bans, map[string]bool{}, want...)

	first, last := r.items(Bans, "")
	if len(first) == 0 || len(first) == len(want) {
		t.Fatalf("the result has %d items", len(first))
	}
	r.follow(rooms, Bans, map[string]bool{}, want...)
	rest, _ := r.items(Bans, `<set xmlns='`+paging.NS+`'><after>`+last+`</after></set>`)
	if !slices.Equal(append(first, rest...), want) {
		t.Errorf("two pages have %d and %d items, of %d", len(first), len(rest), len(want))
	}
}

func TestEjabberdIsPushedToWithoutSubscribing(t *testing.T) {
	r, copied := start(t, new(entries), "a.test", "b.test", "c.test"), map[string]bool{}
	r.Reply(r.Next("iq"), `<query xmlns='`+disco.NSInfo+`'><identity category='server' type='im' name='ejabberd'/></query>`)
	r.follow(rooms+ejabberdResource, Domains, copied, "a.test", "b.test", "c.test")
	r.update(false, listings(trust.Accept, "a.test", "b.test"))
	r.follow(rooms+ejabberdResource, Domains, copied, "c.test")
}

func TestOnlyConsumersMaySubscribeAndOnlyThemselves(t *testing.T) {
	r := start(t, new(entries), "x.example")
	for _, c := range []struct {
		from, jid string
		node      Node
		want      stanza.Condition
	}{
		{"far.example", "far.example", Domains, stanza.Forbidden},
		{"room@" + rooms, "room@" + rooms, Domains, stanza.Forbidden},
		{rooms, "far.example", Domains, stanza.BadRequest},
		{rooms, rooms, "other", stanza.ItemNotFound},
		{rooms + "/rtbl-7", rooms + "/rtbl-7", Domains, ""},
	} {
		reply := r.IQ("set", c.from, fmt.Sprintf(`<pubsub xmlns='%s'><subscribe node='%s' jid='%s'/></pubsub>`, nsPubsub, c.node, c.jid))
		if xmpptest.Condition(reply) != c.want {
			t.Errorf("%+v: got %s", c, reply)
		}
	}
	r.follow(rooms+"/rtbl-7", Domains, map[string]bool{}, "x.example")
	if consumers, refused := r.service.Status(); consumers[0].Asked.IsZero() || fmt.Sprint(refused) != "[far.example]" {
		t.Errorf("the status is %+v, %v", consumers, refused)
	}
}
