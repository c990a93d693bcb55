package console

import (
	"slices"

	"hearsay/node/admin"
	"hearsay/trust"
)

// maxWaitingShown bounds each sort of thing that waits for a decision. Later ones move up as those are decided.
const maxWaitingShown = 25

type inbox struct {
	Appeals  []appeal
	Requests []admin.BuddyRequest
	Notices  []admin.Notice
	// More counts what waits beyond those.
	More  int
	Cases queue
	Muted []admin.Muted
}

// An appeal comes with what it is against.
type appeal struct {
	admin.Appeal
	Standing trust.Explanation
	// Retracts is what conceding it would take back.
	Retracts admin.Retraction
}

// firstOf cuts a list to what is shown of it, and adds the rest to more.
func firstOf[Item any](items []Item, more *int) []Item {
	*more += max(len(items)-maxWaitingShown, 0)
	return items[:min(len(items), maxWaitingShown)]
}

var inboxPage = pageOf("inbox", "inbox", func(v *visit) (data inbox) {
	appeals, requests := ask(v, admin.ListAppeals, admin.AppealQuery{}), ask(v, admin.ListBuddyRequests, admin.None{})
	notices := slices.DeleteFunc(ask(v, admin.ListNotices, admin.None{}), func(n admin.Notice) bool {
		isAppeal := func(a admin.Appeal) bool { return a.ID == n.About }
		isRequest := func(r admin.BuddyRequest) bool { return r.Domain.String() == n.About }
		return n.Kind == admin.NoticeAppeal && slices.ContainsFunc(appeals, isAppeal) ||
			n.Kind == admin.NoticeBuddyRequest && slices.ContainsFunc(requests, isRequest)
	})
	for _, a := range firstOf(appeals, &data.More) {
		about := a.Subject.String()
		data.Appeals = append(data.Appeals, appeal{a, v.explainHere(about), v.retractable(about)})
	}
	data.Requests = firstOf(requests, &data.More)
	data.Notices = firstOf(notices, &data.More)
	data.Cases, data.Muted = v.queue(), ask(v, admin.ListMuted, admin.Query{}).Items
	return data
})

func dismissNotice(v *visit) result {
	ask(v, admin.DismissNotice, admin.DismissRequest{ID: uint64(v.number("notice"))})
	return result{said: "Dismissed.", next: href("inbox")}
}

func decideAppeal(v *visit) result {
	request := admin.DecideRequest{Appeal: v.text("appeal"), Retract: v.checked("retract"), Answer: v.text("answer")}
	if request.Retract {
		request.Digest = v.digest()
	}
	about, did := ask(v, admin.DecideAppeal, request).Subject.String(), "Upheld"
	if request.Retract {
		did = "Retracted"
	}
	return result{said: did + " what this node says about " + about + ".", next: href("inbox")}
}

func (v *visit) domain() trust.Subject {
	domain, err := trust.ParseDomain(v.text("domain"))
	v.fail(err)
	return domain
}

func approveBuddy(v *visit) result {
	request := admin.PairRequest{Domain: v.domain(), BuddyTerms: admin.BuddyTerms{Trust: new(v.number("trust"))}}
	if v.dryRun() {
		b := ask(v, admin.PreviewBuddy, request)
		return result{
			next: href("inbox"), proposal: "Add " + request.Domain.String() + " at " + termsOf(b.Trust, b.Decisive),
			button: "Approve", preview: b.Preview, effects: b.Effects(),
		}
	}
	ask(v, admin.ApproveBuddy, request)
	return result{said: request.Domain.String() + " is now a buddy.", next: href("inbox")}
}

func refuseBuddy(v *visit) result {
	domain := v.domain()
	ask(v, admin.DeclineBuddy, admin.PairRequest{Domain: domain})
	return result{said: domain.String() + " will not be a buddy.", next: href("inbox")}
}
