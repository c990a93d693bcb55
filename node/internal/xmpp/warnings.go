package xmpp

import (
	"fmt"
	"strings"

	"hearsay/xmppbridge/xmppdata"
)

// Warnings gives what the admin should know of the bridge's status, which is nil if there is no server.
func Warnings(s *xmppdata.Status) (list []string) {
	if s == nil {
		return nil
	}
	warn := func(format string, args ...any) { list = append(list, fmt.Sprintf(format, args...)) }
	if !s.Connected && s.LastError != "" {
		warn("there is no connection to the XMPP server: %s", s.LastError)
	}
	if s.Reports.Unnamed > 0 && s.Companion == "" {
		warn("reports that name no reporter count together as one person's (%d so far); "+
			"the companion module would do better: see `hearsay setup`", s.Reports.Unnamed)
	}
	if s.Companion != "" && !strings.HasPrefix(s.Companion, xmppdata.CompanionVersion+" ") {
		warn("the server has mod_hearsay %s, and this node comes with version %s; "+
			"run `hearsay setup` again and restart the server", s.Companion, xmppdata.CompanionVersion)
	}
	for _, c := range s.Consumers {
		if c.Error != "" {
			warn("the block lists do not reach %s (%s); check its spelling in rtbl_consumers", c.Address, c.Error)
		}
	}
	for _, refused := range s.RefusedConsumers {
		warn("%s asked for the block lists and was refused; if it should have them, add it to rtbl_consumers", refused)
	}
	return list
}
