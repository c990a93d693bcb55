package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const installCompanion = "run `hearsay setup prosody --out DIR` or `hearsay setup ejabberd --out DIR`, " +
	"and do as it says"

func checkXMPP(s *xmppdata.Status, domains []trust.Subject) []admin.Check {
	const name = "component"
	if s == nil {
		return []admin.Check{skipped(name, "none is set under [xmpp], so no XMPP server gets this node's verdicts")}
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
				"install the companion there: run `hearsay setup ejabberd --out DIR`, and do as it says"))
		}
	}
	return checks
}
