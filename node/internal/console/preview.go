package console

import (
	"maps"
	"net/url"

	"hearsay/node/admin"
)

const (
	// previewField is set by a form's Preview button.
	previewField = "preview"
	// maxChangesShown bounds each table of a preview. Its counts are always whole.
	maxChangesShown = 200
)

// A proposal is a change's dry run, with the form that would make the change.
type proposal struct {
	admin.Preview
	Title, Button  string
	List           *admin.ListChange
	Action, Cancel string
	Fields         url.Values
	// Total counts the verdicts that would change, and AllHits those that would hit own accounts or buddies.
	Total, AllHits int
}

func (o result) propose(v *visit) proposal {
	p := proposal{
		Title: o.proposal, Button: o.button, List: o.list, Action: v.r.URL.RequestURI(), Cancel: o.next,
		Fields: maps.Clone(v.r.PostForm),
	}
	p.Fields.Del(previewField)
	if o.preview != nil {
		p.Preview = *o.preview
	}
	p.Total, p.AllHits = p.Blocked+p.Limited+p.Accepted, len(p.Hits)
	p.Changes, p.Hits = p.Changes[:min(len(p.Changes), maxChangesShown)], p.Hits[:min(len(p.Hits), maxChangesShown)]
	return p
}

// HitsCut reports whether the node stopped counting hits.
func (p proposal) HitsCut() bool { return p.AllHits >= admin.MaxShown }
