package companion

import (
	"context"

	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/internal/reports"
	"hearsay/xmppbridge/xmppdata"
)

// A Node takes the evidence that the module gathers, in the order in which things
// happened: an account comes before its report, a first contact before the complaint
// about it, and a report before its withdrawal. A method returns once its evidence is stored.
// After an error the module sends it again later, so an error must mean "not now", and not "never".
// After a crash the last events can come twice, with the same IDs.
type Node interface {
	reports.Node
	Accounts(ctx context.Context, census xmppdata.Census) error
	FirstContacts(ctx context.Context, contacts []xmppdata.FirstContact) error
	// Embedded takes the XEP-0489 affiliation that a remote account's server put into
	// a stanza. That server advertises doing so. It can be called at the same time as the others.
	Embedded(account trust.Subject, affiliation signing.Affiliation)
}
