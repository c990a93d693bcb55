package federation

import (
	"testing"
	"time"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/signing"
	"hearsay/trust"
)

// countAnnouncements has the server count the times that the module says its verdicts changed.
func (r *rig) countAnnouncements() (count func() string) {
	if r.Name() == e2e.Prosody.Name {
		r.Eval(`prosody.announced = 0; prosody.events.add_handler("hearsay-verdicts/hearsay.home.example",
			function () prosody.announced = prosody.announced + 1; end)`)
		return func() string { return r.Eval(`return prosody.announced`) }
	}
	r.Eval(`ets:new(announced, [named_table, public]), ets:insert(announced, {count, 0}),
		ejabberd_hooks:add(hearsay_verdicts, global, undefined, fun() -> ets:update_counter(announced, count, 1) end, 50)`)
	return func() string { return r.Eval(`ets:lookup_element(announced, count, 2)`) }
}

func (r *rig) endsVerdictsWithoutTheNode(t *testing.T) {
	user, announced := r.User("patient@home.example"), r.countAnnouncements()
	ending, lasting := blocked("ending@"+crowdDomain), blocked("lasting@"+crowdDomain)
	lasting.Later = []trust.Stage{{From: signing.At(time.Now().Add(time.Hour))}}

	// A machine that stalls gets longer to see the block before it ends.
	var before string
	for span, seen := 2*time.Second, false; !seen; span *= 2 {
		ending.Later = []trust.Stage{{From: signing.At(time.Now().Add(span))}}
		unchanged := announced()
		r.list(t, ending, lasting)
		before = announced()
		e2e.Equal(t, "a change is announced", before != unchanged, true)
		got := r.crowdGets(t, "ending", user)
		seen = time.Now().Before(ending.Later[0].From.UTC())
		e2e.Equal(t, "a sender before the end", got && seen, false)
	}
	r.stopNode()
	nodetest.Eventually(t, "the end to be announced", func() bool { return announced() != before })
	e2e.Equal(t, "a sender after the end", r.crowdGets(t, "ending", user), true)
	e2e.Equal(t, "a sender whose block goes on", r.crowdGets(t, "lasting", user), false)

	r.startNode(t)
	before = announced()
	r.UpdateVerdicts(trust.ListUpdate{Whole: true, Listings: []trust.Listing{ending, lasting}})
	r.settle(t)
	e2e.Equal(t, "announcements once the node is back with the same list", announced(), before)
}

func (r *rig) fallsStepByStep(t *testing.T) {
	const account = "someone@sub.far.example"
	past, future := signing.At(time.Now().Add(-time.Hour)), signing.At(time.Now().Add(time.Hour))
	then := func(l trust.Listing, later ...trust.Stage) trust.Listing {
		l.Later = later
		return l
	}
	ended, ends := trust.Stage{From: past}, trust.Stage{From: future}
	fell, rose := trust.Stage{From: past - 1, Verdict: trust.Limit}, trust.Stage{From: past, Verdict: trust.Block}
	allowed, domain := listing(account, trust.Accept, trust.ShieldAll), "sub.far.example"
	for what, c := range map[string]struct {
		listings []trust.Listing
		want     string
	}{
		"a block before its end":          {[]trust.Listing{then(blocked(account), ends)}, "block"},
		"a block that leaves a limit":     {[]trust.Listing{then(blocked(account), fell, ends)}, "limit"},
		"and a limit that has ended":      {[]trust.Listing{then(blocked(account), fell, ended)}, "accept"},
		"a wildcard after its end":        {[]trust.Listing{then(blocked("*.far.example"), ended)}, "accept"},
		"a limit that a wildcard follows": {[]trust.Listing{then(limited(domain), rose), blocked("*.far.example")}, "block"},
		"an allow before its end":         {[]trust.Listing{then(allowed, ends), blocked(domain)}, "accept"},
		"an allow after its end":          {[]trust.Listing{then(allowed, ended), blocked(domain)}, "block"},
		"an allow that hid a block":       {[]trust.Listing{then(allowed, rose)}, "block"},
	} {
		r.list(t, c.listings...)
		e2e.Equal(t, what, moduleVerdict(r.Server, account), c.want)
	}
}

func TestVerdictsEnd(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		r := newRig(t, sw)
		r.endsVerdictsWithoutTheNode(t)
		r.fallsStepByStep(t)
	})
}
