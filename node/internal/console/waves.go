package console

import (
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/trust"
)

type campaigns struct {
	listing[admin.Campaign]
	Traps     admin.Page[admin.Trap]
	Suspended admin.Page[trust.Subject]
}

var campaignsPage = pageOf("campaigns", "campaigns", func(v *visit) campaigns {
	return campaigns{
		list(v, "campaigns", admin.ListCampaigns, v.query()),
		ask(v, admin.ListTraps, admin.Query{}), ask(v, admin.ListSuspended, admin.Query{}),
	}
})

// advertised gives a campaign's links and contacts, each of which the admin can rate by itself.
func advertised(c admin.Campaign) []trust.Subject {
	isBand := func(s trust.Subject) bool { return s.Kind() == trust.KindText }
	return slices.DeleteFunc(slices.Clone(c.Fingerprints), isBand)
}

type check struct {
	admin.CheckRequest
	Result *admin.Checked
	// Unrated counts the text's own fingerprints that nobody has rated, which would say nothing to a reader.
	Unrated int
}

// checkPage takes its text by POST, to keep it out of the browser's history and a proxy's log.
var checkPage = pageOf("check", "campaigns", func(v *visit) check {
	data := check{CheckRequest: admin.CheckRequest{Text: v.r.PostForm.Get("text"), From: v.text("from")}}
	if data.Text == "" {
		return data
	}
	checked := ask(v, admin.CheckText, data.CheckRequest)
	if v.err != nil {
		v.rejected, v.err = admin.AsError(v.err), nil
		return data
	}
	all := len(checked.Fingerprints)
	checked.Fingerprints = slices.DeleteFunc(checked.Fingerprints, func(f admin.Fingerprint) bool {
		return !f.Known && strings.HasPrefix(f.Subject, "text:")
	})
	data.Result, data.Unrated = &checked, all-len(checked.Fingerprints)
	return data
})

func allowCampaign(v *visit) result {
	ask(v, admin.DecideCase, admin.CaseRequest{Subject: v.text("s"), Decision: admin.AllowCase})
	return result{said: "That text is no longer stopped.", next: href("campaigns")}
}

func unallowCampaign(v *visit) result {
	ask(v, admin.Unallow, v.subject())
	return result{said: "That text is no longer allowed.", next: href("campaigns")}
}

func addTrap(v *visit) result {
	trap := ask(v, admin.AddTrap, v.subject())
	said := trap.Address.String() + " is a trap."
	if trap.Registered {
		said += " It is an account too: if somebody uses it, remove the trap."
	}
	return result{said: said, next: href("campaigns")}
}

func removeTrap(v *visit) result {
	ask(v, admin.RemoveTrap, v.subject())
	return result{said: "The trap is removed, and what it caught no longer counts.", next: href("campaigns")}
}
