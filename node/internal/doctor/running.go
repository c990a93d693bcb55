package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
)

// Running is what a running node knows about itself.
type Running struct {
	Version string
	Status  admin.Status
	// Failures keep the node from working, and Stale are about subscriptions. Each has its remedy.
	Failures, Stale []*admin.Error
	// Outdated is set when the configuration on disk is not the one in force.
	Outdated bool
}

// Checks judges the facts.
func (r Running) Checks() []admin.Check {
	s := r.Status
	return slices.Concat(r.health(), checkClocks(s.Buddies), checkBuddies(s.Buddies), checkXMPP(s.XMPP, s.Domains))
}

func (r Running) health() []admin.Check {
	since := fmt.Sprintf("version %s, running since %s", r.Version, moment(r.Status.Started))
	checks := []admin.Check{passed("node", since)}
	for _, failure := range r.Failures {
		checks = append(checks, failed("node", failure.Message, failure.Hint))
	}
	if r.Outdated {
		checks = append(checks, warned("node", "the configuration has changed since the node read it",
			"send it SIGHUP (`systemctl reload hearsay`), or restart it if a listen address changed"))
	}
	if waiting := r.Status.Counts.Notices; waiting > 0 {
		checks = append(checks, warned("notices", fmt.Sprintf("%d unread", waiting),
			"read them with `hearsay notices`, and dismiss them"))
	}
	for _, stale := range r.Stale {
		checks = append(checks, warned("subscription", stale.Message, stale.Hint))
	}
	return checks
}

func moment(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

const (
	// A clock that is off by more than tolerableSkew is not being set. By fatalSkew, batches are refused for
	// their dates.
	tolerableSkew = 2 * time.Minute
	fatalSkew     = 24 * time.Hour
)

// checkClocks blames this node's clock when most linked buddies disagree with it.
func checkClocks(buddies []admin.Buddy) []admin.Check {
	linked := slices.DeleteFunc(slices.Clone(buddies), func(b admin.Buddy) bool { return !b.Link.Connected })
	off := slices.DeleteFunc(slices.Clone(linked), func(b admin.Buddy) bool { return skew(b).Abs() <= tolerableSkew })
	switch {
	case len(linked) == 0:
		return []admin.Check{skipped("clock", "no buddy is linked to compare it with")}
	case len(off) == 0:
		return []admin.Check{passed("clock", "it agrees with every linked buddy's")}
	}
	var checks []admin.Check
	for _, b := range off {
		remedy, side := "ask the admin of "+b.Name()+" to set that machine's clock", "ahead of"
		if 2*len(off) > len(linked) {
			remedy = "set this machine's clock (`timedatectl set-ntp true`); if it is right, " + remedy
		}
		if skew(b) < 0 {
			side = "behind"
		}
		finding := fmt.Sprintf("the clock of %s is %s %s this node's", b.Name(), skew(b).Abs(), side)
		check := warned("clock", finding, remedy)
		if skew(b).Abs() >= fatalSkew {
			check.Outcome = admin.Failed
		}
		checks = append(checks, check)
	}
	return checks
}

func skew(b admin.Buddy) time.Duration {
	const believable = 100 * 365 * 24 * 3600 // A peer can claim any time, and a Duration holds three centuries.
	return time.Duration(max(-believable, min(b.Link.SkewSeconds, believable))) * time.Second
}

func checkBuddies(buddies []admin.Buddy) (checks []admin.Check) {
	if len(buddies) == 0 {
		return []admin.Check{skipped("buddies", "there are none yet; `hearsay buddy add CARD` adds one")}
	}
	for _, b := range buddies {
		checks = append(checks, checkBuddy(b))
	}
	return checks
}

func checkBuddy(b admin.Buddy) admin.Check {
	name, link := "buddy "+b.Name(), b.Link
	switch {
	case !link.Connected:
		return failed(name, "no link: "+cmp.Or(link.Trouble, "it has not answered yet"), linkRemedy(b))
	case link.Trouble != "":
		return failed(name, "linked, but a feed does not come through: "+link.Trouble,
			"check both clocks and this node's disk, and show its admin this message")
	case link.Lag > 0:
		return warned(name, fmt.Sprintf("linked, and about %d batches behind it", link.Lag),
			"run this again in a minute; if the lag stays, see the node's log")
	}
	return passed(name, fmt.Sprintf("linked since %s; %d of its ratings are held", moment(link.Since), b.Ratings))
}

func linkRemedy(b admin.Buddy) string {
	switch b.Link.Cause {
	case admin.LinkDistrusted:
		return "run `hearsay undistrust " + b.Name() + "`, or remove the buddy"
	case admin.LinkOwnKeyOutranked:
		return "this node's key is older than one that the buddy knows, as after a restore: " +
			"run `hearsay key rotate --generation N`, with N above that one"
	case admin.LinkTheirKeyOutranked:
		return "ask its admin to run `hearsay doctor`: that node has an old key"
	case admin.LinkNotTheirBuddy:
		return "send its admin the line that `hearsay id` prints, for `hearsay buddy add`"
	case admin.LinkCardOutdated:
		return "ask its admin for the current card, and give that to `hearsay buddy add`"
	}
	if len(b.Addresses) == 0 {
		return "its card has no address, so it must dial this node: " +
			"ask its admin to run `hearsay doctor`, and open this node's gossip port"
	}
	return "ask its admin whether it runs; one side must be reachable, so check the firewalls for " +
		strings.Join(b.Addresses, " and ")
}
