package console

import (
	"fmt"
	"net/url"

	"hearsay/node/admin"
)

type lists struct {
	Subscriptions []admin.Subscription
	Imports       []admin.List
	Records       admin.TrackRecords
	// Upload is the file of an import that was rejected or cancelled.
	Upload *upload
}

var listsPage = pageOf("lists", "lists", func(v *visit) lists {
	data := lists{
		Subscriptions: ask(v, admin.ListSubscriptions, admin.None{}),
		Imports:       ask(v, admin.ListImports, admin.None{}),
		Upload:        v.heldUpload(),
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

func (v *visit) reading() admin.ListReading {
	return admin.ListReading{Format: admin.ListFormat(v.text("format")), Allow: v.checked("allow")}
}

// leftOut says, if there is anything to say, what of a list does not count.
func leftOut(entries, reasons int) (effects []string) {
	if entries > 0 {
		effects = append(effects, count(entries, "masked or unreadable entry is", "masked or unreadable entries are")+
			" skipped.")
	}
	if reasons > 0 {
		effects = append(effects, count(reasons, "reason is", "reasons are")+" left out for not being UTF-8.")
	}
	return effects
}

// withFetch completes the result of a change that fetched a list.
func (o result) withFetch(s admin.SubscriptionChange) result {
	o.next, o.preview, o.list, o.skipped = href("lists"), s.Preview, &s.ListChange, s.BadLines
	o.effects = append(effectsOf(s.Subscription), leftOut(s.Subscription.Skipped, s.Subscription.Garbled)...)
	o.confirm = url.Values{"previewed": {s.Previewed}}
	return o
}

func effectsOf(s admin.Subscription) []string {
	effects := []string{s.Effect}
	for _, name := range s.Copies {
		effects = append(effects, "It counts as one source with "+name+".")
	}
	return effects
}

func subscribe(v *visit) result {
	request := admin.AddSubscriptionRequest{
		Source: v.text("source"), Name: v.text("name"), SubscriptionTerms: v.subscriptionTerms(),
		ListReading: v.reading(), DryRun: v.dryRun(), Previewed: v.text("previewed"),
	}
	s := ask(v, admin.AddSubscription, request)
	return result{
		said: fmt.Sprintf("Subscribed to %s, with %s. %s",
			s.Name, count(s.Entries, "entry", "entries"), s.Subscription.Effect),
		proposal: "Subscribe to " + s.Name + " at " + termsOf(*request.Trust, *request.Decisive),
		button:   "Subscribe",
	}.withFetch(s)
}

func setSubscription(v *visit) result {
	request := admin.SetSubscriptionRequest{NameRequest: v.listRequest(), SubscriptionTerms: v.subscriptionTerms()}
	s := ask(v, admin.SetSubscription, request)
	return result{
		said: "Saved.", next: href("lists"),
		proposal: "Set " + request.Name + " to " + termsOf(*request.Trust, *request.Decisive), button: "Save",
		preview: s.Preview, effects: effectsOf(s.Subscription),
	}
}

func refreshSubscription(v *visit) result {
	request := admin.RefreshSubscriptionRequest{
		NameRequest: v.listRequest(), Force: v.checked("force"), Previewed: v.text("previewed"),
	}
	s := ask(v, admin.RefreshSubscription, request)
	return result{
		said: fmt.Sprintf("Fetched %s: %s added, %s changed, %s retracted.",
			request.Name, number(s.Added), number(s.Changed), number(s.Retracted)),
		proposal: "Take " + request.Name + " as it is now", button: "Take the list",
	}.withFetch(s)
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
