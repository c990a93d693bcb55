package xmppdata

import (
	"errors"
	"time"

	"hearsay/trust"
)

// CompanionVersion is that of the mod_hearsay that comes with this node.
const CompanionVersion = "3"

var (
	// ErrNoServer means that none is configured.
	ErrNoServer = errors.New("this goes over XMPP, and the node has no XMPP server")
	// ErrDown means that there is no connection to the server at the moment.
	ErrDown = errors.New("the connection to the XMPP server is down")
)

// Status is how the bridge is doing.
type Status struct {
	Address   string `json:"jid"`
	Connected bool   `json:"connected"`
	// Since is when the connection came up or went down.
	Since time.Time `json:"since"`
	// LastError is why the connection last failed, even if it is up again.
	LastError string `json:"last_error,omitempty"`
	// Cause is that of LastError, if it is known. LastError then ends with the cause's remedy.
	Cause Cause `json:"cause,omitempty"`
	// Companion is the version of the server's mod_hearsay, if one has spoken.
	Companion string       `json:"companion,omitempty"`
	Reports   ReportCounts `json:"reports"`
	// Consumers get the block lists. RefusedConsumers have asked for them, and are not allowed.
	Consumers        []Consumer      `json:"consumers,omitempty"`
	RefusedConsumers []trust.Subject `json:"refused_consumers,omitempty"`
}

// ReportCounts are of the reports that the server has passed on since the bridge started.
type ReportCounts struct {
	Named int64 `json:"named"`
	// Unnamed reports came without their reporter, and so count as one person's.
	Unnamed int64 `json:"unnamed"`
}

// A Consumer is what is known of a server that the block lists go to.
type Consumer struct {
	Address trust.Subject `json:"jid"`
	// Asked is when it last subscribed or asked for a list. One that started before the node never does.
	Asked time.Time `json:"asked,omitzero"`
	// Confirmed is when it last answered a question that followed what was pushed to it.
	Confirmed time.Time `json:"confirmed,omitzero"`
	// Error is why it cannot be reached at the moment.
	Error string `json:"error,omitempty"`
	// Ejabberd is set once it has said that it is one.
	Ejabberd bool `json:"ejabberd,omitempty"`
}

// A Cause is why the connection could not be made.
type Cause string

// The causes.
const (
	CauseUnreachable    Cause = "unreachable"
	CauseWrongSecret    Cause = "wrong-secret"
	CauseUnknownAddress Cause = "unknown-address"
	CauseAddressInUse   Cause = "address-in-use"
	CauseNoHandshake    Cause = "no-handshake"
)

var remedies = map[Cause]string{
	CauseUnreachable:    "check that the XMPP server runs and takes components there",
	CauseWrongSecret:    "check that the address and the secret are those in the server's configuration",
	CauseUnknownAddress: "add a component with that address to the server's configuration",
	CauseAddressInUse:   "another program is connected with that address",
	CauseNoHandshake: "check that this is the server's component port, " +
		"and that it has a component with that address",
}

// Remedy is empty for a cause that is not known.
func (c Cause) Remedy() string { return remedies[c] }
