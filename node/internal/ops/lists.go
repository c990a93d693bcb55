package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/blocklist"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/survey"
	"hearsay/trust"
)

// lists are the operations on block lists.
type lists struct{ *parts.Parts }

func (o lists) serve(to *admin.Operations) {
	admin.Import.Handle(to, o.importList)
	admin.RemoveImport.Handle(to, o.removeImport)
	admin.ListImports.Handle(to, o.listImports)
	admin.Export.Handle(to, o.export)
	admin.AddSubscription.Handle(to, o.Subscriptions.Add)
	admin.SetSubscription.Handle(to, o.Subscriptions.Set)
	admin.RefreshSubscription.Handle(to, o.Subscriptions.Refresh)
	admin.RemoveSubscription.Handle(to, o.Subscriptions.Remove)
	admin.ListSubscriptions.Handle(to, o.Subscriptions.List)
}

func (o lists) importList(ctx context.Context, r admin.ImportRequest) (result admin.ImportResult, err error) {
	expires, err := expiry(r.Expires, o.Now(), o.Local.Settings().OpinionLifetime)
	if err := cmp.Or(err, r.Check()); err != nil {
		return result, err
	}
	if r.Allow && r.Share {
		return result, admin.Hint(errors.New("an allow list stays on this node, as `hearsay allow` does"),
			"leave out --share")
	}
	data := r.File
	r.File = nil // The file and its entries can take 500 MiB each, so each goes as soon as it is read.
	file, err := blocklist.Parse(data, r.ListReading)
	if err != nil {
		return result, admin.Hint(err, "nothing was imported; `hearsay help import` names the formats")
	}
	result = admin.ImportResult{
		Masked: file.Masked, Noop: file.Noop, Duplicates: file.Duplicates, Garbled: file.Garbled, Skipped: file.Invalid,
	}
	if len(result.Skipped) > 0 && !r.SkipInvalid {
		return result, admin.Hint(errors.New(firstFew(result.Skipped)),
			"correct the file, or pass --skip-invalid; nothing was imported")
	}
	list := local.NewList{
		Terms: admin.List{Name: r.Name, Kind: admin.Imported, Shared: r.Share, Allow: r.Allow},
		Size:  len(file.Entries), Expires: expires, DryRun: r.DryRun,
	}
	list.Entries = func(yield func(local.ListEntry) bool) {
		entries := file.Entries
		file.Entries = nil
		for i, entry := range entries {
			entries[i] = blocklist.Entry{}
			if !yield(local.ListEntry{Ref: entry.Subject.Ref(), Score: entry.Score, Reason: entry.Reason}) {
				return
			}
		}
	}
	err = change(ctx, o.Parts, r.DryRun, func(tx *local.Tx) (err error) {
		result.ListChange, err = tx.SetList(ctx, list)
		auditList(tx, "import", result.ListChange)
		return err
	})
	return result, err
}

func firstFew(lines []string) string {
	const most = 100
	if len(lines) > most {
		lines = append(lines[:most:most], fmt.Sprintf("and %d more bad lines", len(lines)-most))
	}
	return strings.Join(lines, "\n")
}

func auditList(tx *local.Tx, action string, l admin.ListChange) {
	tx.Audit(action, l.Name,
		fmt.Sprintf("%d added, %d changed, %d retracted", l.Added, l.Changed, l.Retracted)+clause(l.Shared, "shared"))
}

func (o lists) removeImport(ctx context.Context, r admin.NameRequest) (result admin.ListChange, err error) {
	err = change(ctx, o.Parts, r.DryRun, func(tx *local.Tx) (err error) {
		result, err = tx.RemoveList(admin.Imported, r.Name, r.DryRun)
		if errors.Is(err, local.ErrNoSuchList) {
			return admin.Hint(fmt.Errorf("there is no import named %.80q", r.Name), "`hearsay imports` shows the names")
		}
		auditList(tx, "unimport", result)
		if err != nil || result.Undone == 0 {
			return err
		}
		return errors.Join(o.Contacts.Count(tx), o.Assessor.Refresh(tx))
	})
	return result, err
}

func (o lists) listImports(context.Context, admin.None) ([]admin.List, error) {
	return o.Local.Lists(admin.Imported), nil
}

func listEntries(p *parts.Parts, q admin.Query) (page admin.Page[admin.Rating], err error) {
	if _, exists := p.Verdicts.View().Lists[q.List]; !exists {
		return page, admin.Hint(fmt.Errorf("there is no list named %.80q", q.List),
			"`hearsay imports` and `hearsay subscription list` show the names")
	}
	return p.Survey.List(q), nil
}

var exportFormats = map[admin.ExportFormat]blocklist.Format{
	admin.ExportText:      blocklist.Text,
	admin.ExportMastodon:  blocklist.Mastodon,
	admin.ExportJSONLines: blocklist.JSONLines,
	admin.ExportLinks:     blocklist.Links,
}

func (o lists) export(ctx context.Context, r admin.ExportRequest) (result admin.ExportResult, err error) {
	format, known := exportFormats[r.Format]
	wanted := []trust.Verdict{trust.Limit, trust.Block}
	switch {
	case !known:
		return result, admin.Hint(fmt.Errorf("unknown format %.40q", r.Format), "use text, mastodon, jsonl or links")
	case r.Verdict != nil && *r.Verdict == trust.Accept:
		return result, admin.Hint(errors.New("a block list holds no accepted subjects"), "use limit or block")
	case r.Verdict != nil:
		wanted = []trust.Verdict{*r.Verdict}
	case r.Format == admin.ExportText, r.Format == admin.ExportLinks:
		wanted = []trust.Verdict{trust.Block}
	}
	rows, err := o.rowsFor(ctx, r.Format, wanted)
	result.File, result.Omitted = format.Write(rows)
	result.Entries = len(rows) - result.Omitted
	if r.Format == admin.ExportMastodon && result.Entries > blocklist.MastodonRows {
		result.Warning = fmt.Sprintf("the file has %d rows, and Mastodon refuses more than %d: "+
			"split it, with the header at the top of each part", result.Entries, blocklist.MastodonRows)
	}
	return result, err
}

func (o lists) rowsFor(ctx context.Context, f admin.ExportFormat, wanted []trust.Verdict) ([]blocklist.Row, error) {
	switch f {
	case admin.ExportLinks:
		return survey.LinkRows(o.Verdicts, wanted...), nil
	case admin.ExportMastodon:
		rows, err := survey.Rows(ctx, o.Verdicts, trust.Accept, trust.Limit, trust.Block)
		return blocklist.ForMastodon(rows, wanted), err
	default:
		return survey.Rows(ctx, o.Verdicts, wanted...)
	}
}
