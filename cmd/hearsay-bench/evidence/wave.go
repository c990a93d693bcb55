package evidence

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"hearsay/trust"
)

// A Wave is one spammer who writes to users all over a federation. Each report
// comes from a new user of a random server, and reaches every node before the next.
type Wave struct {
	Servers int `json:"servers"`
	// Buddies is how many each server has on average. Pairs are random and mutual.
	Buddies int    `json:"buddies"`
	Trust   int    `json:"trust"`
	Runs    int    `json:"runs"`
	Seed    uint64 `json:"seed"`
}

// A Delay is how many reports, anywhere, it takes until a server reaches a
// verdict: for the median server and for the last, in the median run.
type Delay struct {
	Median int `json:"median"`
	Last   int `json:"last"`
}

func (d Delay) String() string { return fmt.Sprintf("%d (%d)", d.Median, d.Last) }

// A Response is how fast servers react to a [Wave].
type Response struct {
	Limit Delay `json:"limit"`
	Block Delay `json:"block"`
}

// reportsPerServer ends a wave. Any server has blocked long before, on its own users' word.
const reportsPerServer = 100

// Run plays the wave. With no buddies, each server is alone.
func (w Wave) Run(rules trust.Rules) (Response, error) {
	if w.Servers < 1 || w.Runs < 1 || w.Buddies < 0 || w.Buddies >= w.Servers || w.Trust < 0 || w.Trust > 100 {
		const needs = "a run, more servers than buddies for each, and a trust from 0 to 100"
		return Response{}, fmt.Errorf("a wave needs %s, not %+v", needs, w)
	}
	var medians, lasts [trust.Block + 1][]int
	for run := range uint64(w.Runs) {
		random := newRandom(w.Seed<<32 + run)
		reportedAt := make([]member, reportsPerServer*w.Servers)
		for i := range reportedAt {
			reportedAt[i] = member(random.IntN(w.Servers))
		}
		for verdict, delays := range w.delays(&rules, w.pair(random), reportedAt) {
			medians[verdict] = append(medians[verdict], median(delays))
			lasts[verdict] = append(lasts[verdict], slices.Max(delays))
		}
	}
	delay := func(v trust.Verdict) Delay { return Delay{median(medians[v]), median(lasts[v])} }
	return Response{delay(trust.Limit), delay(trust.Block)}, nil
}

func (w Wave) pair(random *rand.Rand) federation {
	f := federation{}
	for pairs := w.Servers * w.Buddies / 2; pairs > 0; {
		a, b := member(random.IntN(w.Servers)), member(random.IntN(w.Servers))
		if _, paired := f[a][b]; a != b && !paired {
			f.endorse(a, b, w.Trust)
			f.endorse(b, a, w.Trust)
			pairs--
		}
	}
	return f
}

// delays gives, for limit and for block, each server's count of reports until it gets there.
func (w Wave) delays(rules *trust.Rules, f federation, reportedAt []member) map[trust.Verdict][]int {
	webs, waiting := make([]*trust.Web, w.Servers), make([]trust.Verdict, w.Servers)
	for server := range webs {
		webs[server], waiting[server] = f.web(rules, member(server)), trust.Limit
	}
	reports, tallies := make([]map[trust.Reporter]int, w.Servers), make([]trust.Tally, w.Servers)
	delays := map[trust.Verdict][]int{}
	for i, at := range reportedAt {
		if reports[at] == nil {
			reports[at] = map[trust.Reporter]int{}
		}
		reports[at][trust.Reporter(strconv.Itoa(i))] = 1
		tallies[at] = rules.Tally(reports[at])
		for server, web := range webs {
			if waiting[server] > trust.Block || member(server) != at && web.Rater(at.id()) == nil {
				continue
			}
			for verdict := judge(rules, member(server), web, tallies); waiting[server] <= verdict; waiting[server]++ {
				delays[waiting[server]] = append(delays[waiting[server]], i+1)
			}
		}
		if len(delays[trust.Block]) == w.Servers {
			break
		}
	}
	for _, verdict := range waiting {
		for ; verdict <= trust.Block; verdict++ {
			delays[verdict] = append(delays[verdict], len(reportedAt))
		}
	}
	return delays
}

// judge hears each of the server's own reporters as a source, and each other server's tally.
func judge(rules *trust.Rules, server member, web *trust.Web, tallies []trust.Tally) trust.Verdict {
	var c trust.Case
	for range tallies[server].Reporters {
		c.Voices = append(c.Voices, trust.Voice{Rater: &trust.Rater{Weight: trust.Full}, Points: tallies[server].Each})
	}
	for other, tally := range tallies {
		if rater := web.Rater(member(other).id()); rater != nil && tally.Points > 0 {
			c.Voices = append(c.Voices, trust.Voice{Rater: rater, Points: tally.Points})
		}
	}
	return rules.Judge(&c, time.Time{}).Verdict
}
