package reports

import (
	"slices"

	"hearsay/internal/text"
	"hearsay/trust"
)

// maxFromServers bounds other servers' reports about one subject, so that they cannot crowd out the users'.
const maxFromServers = 20

// FileFromServer keeps another server's report for the admin to read, if charge agrees to store one more.
// Nothing shows who is behind it, so it earns no points. Its Reporter is that server.
func (tx Tx) FileFromServer(r trust.Report, charge func() bool) {
	filed := filedReport{
		Reporter: tx.t.Author(r.Reporter), Server: r.Reporter, Source: trust.SourceServer, At: tx.clock(),
		Category: trust.CategoryOf(string(r.Category)), Text: text.Clip(r.Text, maxReportText),
		Named: fullAddress(r.Subject, r.Resource), Doubt: trust.DoubtOtherServer,
	}
	if len(r.Messages) > 0 {
		filed.Messages[0].Text = text.Clip(r.Messages[0].Text, maxReportText)
	}
	set, _ := tx.t.sets.In(tx).Get(r.Subject.Key())
	others := set.only(func(old filedReport) bool { return old.Source == trust.SourceServer })
	own := others.only(func(old filedReport) bool { return old.Server == filed.Server }).Reports
	repeats := slices.ContainsFunc(own, func(old filedReport) bool {
		return old.Category == filed.Category && old.Text == filed.Text && old.Messages == filed.Messages
	})
	full := len(others.Reports) >= maxFromServers || len(own) >= len(tx.Settings.Rules.RepeatPoints)
	if repeats || full || tx.t.isMuted(filed.Reporter) || !charge() {
		return
	}
	set.Subject, filed.Serial = r.Subject, tx.nextSerial()
	set.add(filed, maxFromServers)
	tx.put(set)
}
