package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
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

const installCompanion = "run `hearsay setup prosody` or `hearsay setup ejabberd`, and do as it says"

func checkXMPP(s *xmppdata.Status, domains []trust.Subject) []admin.Check {
	const name = "component"
	if s == nil {
		return []admin.Check{skipped(name, "there is none, so no XMPP server gets the verdicts; "+installCompanion)}
	}
	if !s.Connected {
		finding, remedy := cmp.Or(s.LastError, "the server has not answered yet"), s.Cause.Remedy()
		return []admin.Check{
			failed(name, strings.TrimSuffix(finding, "; "+remedy),
				cmp.Or(remedy, "check that the XMPP server runs, and has a component "+s.Address)),
			skipped("companion", "it and the block lists' consumers can be checked only over the connection"),
		}
	}
	connection := passed(name, fmt.Sprintf("%s is connected since %s", s.Address, moment(s.Since)))
	checks := []admin.Check{connection, checkCompanion(s)}
	for _, c := range s.Consumers {
		checks = append(checks, checkConsumer(c, s.Address))
	}
	for _, refused := range s.RefusedConsumers {
		checks = append(checks, warned("consumer "+refused.String(), "it asked for the block lists, and was refused",
			"if it should have them, add it to rtbl_consumers and reload"))
	}
	return append(checks, checkEjabberdRooms(s, domains)...)
}

func checkCompanion(s *xmppdata.Status) admin.Check {
	const name = "companion"
	version, _, _ := strings.Cut(s.Companion, " ")
	switch {
	case version == xmppdata.CompanionVersion:
		return passed(name, "mod_hearsay "+s.Companion)
	case version != "":
		return warned(name, fmt.Sprintf("the server has mod_hearsay %s, and this node comes with version %s",
			s.Companion, xmppdata.CompanionVersion), installCompanion)
	case len(s.Consumers) == 0:
		return warned(name, "no mod_hearsay has answered and rtbl_consumers is empty, so nothing enforces the verdicts",
			installCompanion)
	case s.Reports.Unnamed > 0:
		const finding = "no mod_hearsay has answered, so %d reports with no reporter count as one person's"
		return warned(name, fmt.Sprintf(finding, s.Reports.Unnamed), installCompanion)
	}
	return skipped(name, "no mod_hearsay has answered; the server gets block lists only")
}

func checkConsumer(c xmppdata.Consumer, component string) admin.Check {
	name := "consumer " + c.Address.String()
	switch {
	case c.Error != "":
		return failed(name, "the block lists do not reach it: "+c.Error,
			"check its spelling in rtbl_consumers, and that the server serves that host")
	case !c.Asked.IsZero():
		return passed(name, "it asked for the block lists at "+moment(c.Asked))
	case !c.Confirmed.IsZero():
		return passed(name, "the block lists reached it at "+moment(c.Confirmed)+
			"; it has not asked for them, as when it started before this node")
	}
	return warned(name, "it has neither asked for the block lists nor answered",
		"check that its block-list module is loaded, and names "+component)
}

// checkEjabberdRooms finds the consumers that get the list and do not enforce it. ejabberd's mod_muc_rtbl
// stores each entry under its own host, and looks a joining sender up under the sender's.
func checkEjabberdRooms(s *xmppdata.Status, domains []trust.Subject) (checks []admin.Check) {
	for _, c := range s.Consumers {
		hasCompanion := s.Companion != "" && slices.Contains(domains, c.Address)
		if c.Ejabberd && !hasCompanion {
			checks = append(checks, warned("rooms of "+c.Address.String(),
				"ejabberd's mod_muc_rtbl bars only local accounts, so blocked senders from other servers can join",
				"install the companion there: run `hearsay setup ejabberd`, and do as it says"))
		}
	}
	return checks
}
