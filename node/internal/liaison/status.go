package liaison

import (
	"context"
	"fmt"
	"strings"

	"hearsay/node/admin"
	"hearsay/xmppbridge"
)

// AddStatus adds the bridge to a node's status.
func (l *Liaison) AddStatus(ctx context.Context, status *admin.Status) {
	if s := l.awaitSession(ctx); s != nil {
		status.XMPP = new(s.Bridge.Status())
		status.Warnings = append(status.Warnings, warnings(status.XMPP)...)
	}
}

func warnings(s *xmppbridge.Status) (list []string) {
	if !s.Connected && s.LastError != "" {
		list = append(list, "there is no link to the XMPP server: "+s.LastError)
	}
	if s.Reports.Unnamed > 0 && s.Companion == "" {
		list = append(list, fmt.Sprintf("reports that name no reporter count together as one person's (%d so far); "+
			"the companion module would do better: see `hearsay setup`", s.Reports.Unnamed))
	}
	if s.Companion != "" && !strings.HasPrefix(s.Companion, xmppbridge.CompanionVersion+" ") {
		list = append(list, fmt.Sprintf("the server has mod_hearsay %s, and this node comes with version %s; "+
			"run `hearsay setup` again and restart the server", s.Companion, xmppbridge.CompanionVersion))
	}
	for _, c := range s.Consumers {
		if c.Error != "" {
			list = append(list, fmt.Sprintf("the block lists do not reach %s (%s); check its spelling in rtbl_consumers", c.Address, c.Error))
		}
	}
	for _, refused := range s.RefusedConsumers {
		list = append(list, fmt.Sprintf("%s asked for the block lists and was refused; if it should have them, add it to rtbl_consumers", refused))
	}
	return list
}
