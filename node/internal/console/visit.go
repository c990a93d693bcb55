package console

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"hearsay/node/admin"
)

// A visit is one request from a browser that is logged in.
type visit struct {
	console *Console
	w       http.ResponseWriter
	r       *http.Request
	pass    pass
	login   *login
	// err is the first failure. While it is set, no operation is performed.
	err error
	// rejected is why the form that was sent did not go through.
	rejected *admin.Error
	// status is the node's, once a page is being loaded.
	status admin.Status
}

// ask performs an operation, unless the visit has failed.
func ask[Request, Result any](v *visit, op admin.Op[Request, Result], request Request) (got Result) {
	if v.err == nil {
		got, v.err = op.Call(admin.WithActor(v.r.Context(), "console"), v.console.Node, request)
	}
	return got
}

func (v *visit) fail(err error) { v.err = cmp.Or(v.err, err) }

func (v *visit) text(field string) string { return strings.TrimSpace(v.r.Form.Get(field)) }

func (v *visit) checked(field string) bool { return v.text(field) != "" }

func (v *visit) number(field string) int {
	n, err := strconv.Atoi(strings.Replace(v.text(field), "−", "-", 1))
	if err != nil {
		v.fail(fmt.Errorf("the %s must be a whole number, not %.40q", field, v.text(field)))
	}
	return n
}

// dryRun reports whether the form was sent by its Preview button.
func (v *visit) dryRun() bool { return v.checked(previewField) }

// goTo takes what [href] makes.
func (v *visit) goTo(address string) {
	http.Redirect(v.w, v.r, homeOf(v.pass.inPath)+address, http.StatusSeeOther)
}

// A page is a template, the section of the menu that it lies in, and its data.
type page struct {
	template, section string
	load              func(*visit) any
}

func pageOf[Data any](template, section string, load func(*visit) Data) page {
	return page{template, section, func(v *visit) any { return load(v) }}
}

func (v *visit) show(p page) {
	v.status = ask(v, admin.GetStatus, admin.None{})
	if v.err != nil {
		v.console.turnAway(v.w, http.StatusServiceUnavailable, v.err)
		return
	}
	f, code := v.frame(p.section), http.StatusOK
	f.Page = p.load(v)
	if v.err != nil {
		v.refuse(http.StatusBadRequest, v.err)
		return
	}
	if v.rejected != nil {
		f.Failure, code = v.rejected, http.StatusUnprocessableEntity
	}
	v.console.render(v.w, code, p.template, f)
}

// refuse shows a failure that has no page to go with it.
func (v *visit) refuse(code int, cause error) {
	v.err = nil
	v.status, v.rejected = ask(v, admin.GetStatus, admin.None{}), cmp.Or(v.rejected, admin.AsError(cause))
	v.console.render(v.w, code, "failure", v.frame(noSection))
}

// An action is what a form does, and the page that has the form.
type action struct {
	from    page
	perform func(*visit) result
}

// A result is a change that was made, or in a dry run one that is proposed.
type result struct {
	// said tells the admin what was done, on the page at next.
	said, next string
	// proposal names the change, as in "Remove b.example", and button the way to go ahead.
	proposal, button string
	preview          *admin.Preview
	// list is given when the change is to a list's entries.
	list *admin.ListChange
	// effects say what holds afterwards besides verdicts, and skipped describes a list's bad lines.
	effects, skipped []string
	// confirm has the fields that tie a confirmation to what was previewed.
	confirm url.Values
}

func (v *visit) act(a action) {
	if v.checked(cancelField) {
		v.console.logins.swapFlash(v.pass, "Cancelled. Nothing was changed.")
		v.show(a.from)
		return
	}
	switch o := v.performOnce(a); {
	case v.err != nil:
		v.rejected, v.err = admin.AsError(v.err), nil
		v.show(a.from)
	case v.dryRun() && o.proposal != "":
		v.show(pageOf("preview", a.from.section, o.propose))
	default:
		v.console.logins.swapFlash(v.pass, o.said)
		v.goTo(o.next)
	}
}

// performOnce gives the second half of a double click the result of the first.
func (v *visit) performOnce(a action) result {
	if v.dryRun() || !v.checked(showingField) {
		return a.perform(v)
	}
	// The browser drops the first request, so the change is cut short only when the node stops.
	server := v.r.Context().Value(http.ServerContextKey).(*http.Server)
	v.r = v.r.WithContext(server.BaseContext(nil))
	form := digestOf(v.r.URL.Path + "?" + v.r.Form.Encode())
	o, err := v.console.logins.once(v.login, form, func() (result, error) {
		o := a.perform(v)
		return o, v.err
	})
	v.fail(err)
	return o
}

const (
	// previewField is set by a form's Preview button, and cancelField by the preview's Cancel.
	previewField = "preview"
	cancelField  = "cancel"
	// showingField is new each time that a form is shown.
	showingField = "showing"
	// maxChangesShown bounds each table of a preview. Its counts are always whole.
	maxChangesShown = 200
)

// A proposal is a change's dry run, with the form that would make the change.
type proposal struct {
	admin.Preview
	Title, Button    string
	List             *admin.ListChange
	Action           string
	Effects, Skipped []string
	Fields           url.Values
	// Total counts the verdicts that would change, and AllHits those that would hit own accounts or buddies.
	Total, AllHits int
}

func (o result) propose(v *visit) proposal {
	p := proposal{
		Title: o.proposal, Button: o.button, List: o.list, Action: v.r.URL.RequestURI(),
		Effects: o.effects, Skipped: o.skipped[:min(len(o.skipped), maxChangesShown)], Fields: maps.Clone(v.r.PostForm),
	}
	p.Fields.Del(previewField)
	p.Fields.Set(showingField, rand.Text())
	maps.Copy(p.Fields, o.confirm)
	if o.preview != nil {
		p.Preview = *o.preview
	}
	p.Total, p.AllHits = p.Blocked+p.Limited+p.Accepted, len(p.Hits)
	p.Changes, p.Hits = p.Changes[:min(len(p.Changes), maxChangesShown)], p.Hits[:min(len(p.Hits), maxChangesShown)]
	return p
}

// HitsCut reports whether the node stopped counting hits.
func (p proposal) HitsCut() bool { return p.AllHits >= admin.MaxShown }

// SkippedCut reports whether more lines may be skipped than are shown.
func (p proposal) SkippedCut() bool { return len(p.Skipped) == maxChangesShown }
