package console

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"

	"hearsay/node/admin"
	"hearsay/trust"
)

// An upload is a file that waits for its import to be confirmed, since a browser cannot send it again.
type upload struct {
	ID, Name string
	data     []byte
}

// heldUpload gives the one that the form names, or nil.
func (v *visit) heldUpload() *upload {
	if held := v.login.upload.Load(); held != nil && held.ID == v.text("upload") {
		return held
	}
	return nil
}

// upload takes the form's file, or else gives the one that it came with before.
func (v *visit) upload() upload {
	if file, header, err := v.r.FormFile("file"); err == nil {
		data, _ := io.ReadAll(file) // It is in memory.
		id := fmt.Sprintf("%x", sha256.Sum256(data))
		v.login.upload.Store(&upload{id, header.Filename, data})
		v.r.Form.Set("upload", id)
	}
	held := v.heldUpload()
	if held == nil {
		v.fail(admin.Hint(errors.New("there is no file, or another has been previewed since"), "choose the file"))
		return upload{}
	}
	return *held
}

// importList skips bad lines only once a preview has shown them.
func importList(v *visit) result {
	file := v.upload()
	request := admin.ImportRequest{
		Name: cmp.Or(v.text("name"), strings.TrimSuffix(file.Name, path.Ext(file.Name))), File: file.data,
		ListReading: v.reading(), Share: v.checked("share"), Expires: v.text("expires"),
		SkipInvalid: v.dryRun() || v.checked("previewed"), DryRun: v.dryRun(),
	}
	r := ask(v, admin.Import, request)
	if v.err == nil && !v.dryRun() {
		v.login.upload.Store(nil)
	}
	return result{
		said: fmt.Sprintf("Imported %s, with %s.", r.Name, count(r.Entries, "entry", "entries")), next: href("lists"),
		proposal: "Import " + file.Name + " as " + r.Name, button: "Import", preview: r.Preview, list: &r.ListChange,
		effects: importEffects(r), skipped: r.Skipped, confirm: url.Values{"upload": {file.ID}, "previewed": {"1"}},
	}
}

func importEffects(r admin.ImportResult) []string {
	effects := []string{"Its entries count as your own word, and stay on this node."}
	switch {
	case r.Allow:
		effects[0] = "Whoever is on it is accepted, unless you have rated them yourself."
	case r.Shared:
		effects[0] = "Its entries count as your own word, and are published as this node's ratings."
	}
	if r.WasShared && !r.Shared {
		effects = append(effects, "The list was shared, and is withdrawn from other nodes.")
	}
	if idle := r.Noop + r.Duplicates; idle > 0 {
		effects = append(effects, count(idle, "entry is", "entries are")+" repeated or noop.")
	}
	return append(effects, leftOut(r.Masked+len(r.Skipped), r.Garbled)...)
}

// An export is the verdicts as a file.
type export struct {
	admin.ExportResult
	Name, Download string
}

var exportNames = map[admin.ExportFormat]string{
	admin.ExportText: "hearsay.txt", admin.ExportMastodon: "domain_blocks.csv",
	admin.ExportJSONLines: "hearsay.jsonl", admin.ExportLinks: "hearsay-links.txt",
}

func (v *visit) export() export {
	request := admin.ExportRequest{Format: cmp.Or(admin.ExportFormat(v.text("format")), admin.ExportText)}
	if v.checked("verdict") {
		request.Verdict = new(trust.Verdict)
		v.fail(request.Verdict.UnmarshalText([]byte(v.text("verdict"))))
	}
	address := href("download", "format", v.text("format"), "verdict", v.text("verdict"))
	return export{ask(v, admin.Export, request), exportNames[request.Format], address}
}

// exportPage comes before the download, to say what the format leaves out.
var exportPage = pageOf("export", "lists", (*visit).export)

func download(v *visit) {
	file := v.export()
	if v.err != nil {
		v.refuse(http.StatusBadRequest, v.err)
		return
	}
	v.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	v.w.Header().Set("Content-Disposition", "attachment; filename="+file.Name)
	_, _ = v.w.Write(file.File) // A browser that has gone needs no answer.
}
