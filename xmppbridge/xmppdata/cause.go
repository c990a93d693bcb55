package xmppdata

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
