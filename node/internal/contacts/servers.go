package contacts

import (
	"context"

	"hearsay/node/internal/local"
	"hearsay/node/internal/verdicts"
	"hearsay/trust"
)

// Anyone with a domain can send a report, so these bound what is stored in a day: from one
// server, and from all. Reports about others have a share of their own, and cannot use up that of this server's.
const (
	reportsPerServer   = 20
	reportsAboutOwn    = 200
	reportsAboutOthers = 50
)

// TakeServersReport takes an XEP-0377 report that another server has sent, unless that server is blocked.
func (c *Contacts) TakeServersReport(ctx context.Context, r trust.Report) error {
	if c.state.Verdicts.Answer(verdicts.ForAdmin, r.Reporter.Ref()).Verdict == trust.Block {
		return nil
	}
	return c.state.Change(ctx, func(tx *local.Tx) error {
		share, limit := trust.Subject{}, reportsAboutOthers
		if settings := tx.Settings(); settings.IsUnderOwn(r.Subject.Domain()) {
			share, limit = settings.Domains[0].Wildcard(), reportsAboutOwn
		}
		var overrun bool
		tx.Reports().FileFromServer(r, func() bool {
			overrun = !c.reportedBy.Take(tx, r.Reporter, reportsPerServer) || !c.reportedBy.Take(tx, share, limit)
			return !overrun
		})
		if overrun {
			return trust.ErrTooManyReports // That discards the transaction, so a flood writes nothing.
		}
		return nil
	})
}
