package xmppbridge

import (
	"hearsay/xmppbridge/xmppdata"
)

// Status is how the bridge is doing.
type Status = xmppdata.Status

// Status reports on the link and on each concern.
func (b *Bridge) Status() Status {
	state := b.router.State()
	status := Status{
		Address: b.router.Address(), Connected: state.Up, Since: state.Since,
		LastError: state.LastError, Cause: state.Cause,
	}
	for _, report := range b.reporters {
		report(&status)
	}
	return status
}
