package console

import (
	"fmt"

	"hearsay/node/admin"
)

type lists struct {
	Subscriptions []admin.Subscription
	Imports       []admin.List
	Records       admin.TrackRecords
}

var listsPage = pageOf("lists", "lists", func(v *visit) lists {
	data := lists{
		Subscriptions: ask(v, admin.ListSubscriptions, admin.None{}),
		Imports:       ask(v, admin.ListImports, admin.None{}),
	}
	if len(data.Subscriptions) > 0 {
		data.Records = ask(v, admin.GetTrackRecords, admin.None{})
	}
	return data
})

func (v *visit) listRequest() admin.NameRequest {
	return admin.NameRequest{Name: v.text("name"), DryRun: v.dryRun()}
}

func (v *visit) subscriptionTerms() admin.SubscriptionTerms {
	return admin.SubscriptionTerms{Trust: new(v.number("trust")), Decisive: new(v.checked("decisive"))}
}

func subscribe(v *visit) result {
	request := admin.AddSubscriptionRequest{
		Source: v.text("source"), Name: v.text("name"), SubscriptionTerms: v.subscriptionTerms(),
		ListReading: admin.ListReading{Format: admin.ListFormat(v.text("format")), Allow: v.checked("allow")},
		DryRun:      v.dryRun(),
	}
	s := ask(v, admin.AddSubscription, request)
	return result{
		said: fmt.Sprintf("Subscribed to %s, with %s. %s",
			s.Name, count(s.Entries, "entry", "entries"), s.Subscription.Effect),
		next:     href("lists"),
		proposal: "Subscribe to " + s.Name + " at " + termsOf(*request.Trust, *request.Decisive),
		button:   "Subscribe", preview: s.Preview, list: &s.ListChange,
	}
}

func setSubscription(v *visit) result {
	request := admin.SetSubscriptionRequest{NameRequest: v.listRequest(), SubscriptionTerms: v.subscriptionTerms()}
	s := ask(v, admin.SetSubscription, request)
	return result{
		said: "Saved.", next: href("lists"),
		proposal: "Set " + request.Name + " to " + termsOf(*request.Trust, *request.Decisive), button: "Save",
		preview: s.Preview,
	}
}

func refreshSubscription(v *visit) result {
	request := admin.RefreshSubscriptionRequest{NameRequest: v.listRequest(), Force: v.checked("force")}
	s := ask(v, admin.RefreshSubscription, request)
	return result{
		said: fmt.Sprintf("Fetched %s: %s added, %s changed, %s retracted.",
			request.Name, number(s.Added), number(s.Changed), number(s.Retracted)),
		next:     href("lists"),
		proposal: "Take " + request.Name + " as it is now", button: "Take the list", preview: s.Preview,
		list: &s.ListChange,
	}
}

func unsubscribe(v *visit) result {
	request := v.listRequest()
	s := ask(v, admin.RemoveSubscription, request)
	return result{
		said: "Unsubscribed from " + request.Name + ". Its entries no longer count.", next: href("lists"),
		proposal: "Unsubscribe from " + request.Name, button: "Unsubscribe", preview: s.Preview,
	}
}

func unimport(v *visit) result {
	request := v.listRequest()
	change := ask(v, admin.RemoveImport, request)
	return result{
		said: "Removed " + request.Name + ". Its entries no longer count.", next: href("lists"),
		proposal: "Remove the imported list " + request.Name, button: "Remove list", preview: change.Preview,
	}
}
