package admin

import (
	"time"

	"hearsay/trust"
)

// The operations on other people's lists, and on this node's own.
const (
	AddSubscription     Op[AddSubscriptionRequest, SubscriptionChange]     = "subscription/add"
	SetSubscription     Op[SetSubscriptionRequest, SubscriptionChange]     = "subscription/set"
	RefreshSubscription Op[RefreshSubscriptionRequest, SubscriptionChange] = "subscription/refresh"
	RemoveSubscription  Op[NameRequest, SubscriptionChange]                = "subscription/remove"
	ListSubscriptions   Op[None, []Subscription]                           = "subscription/list"

	Export Op[ExportRequest, ExportResult] = "export"
)

// SubscriptionTerms are what the admin decides about a list. A missing one stays as it is.
type SubscriptionTerms struct {
	Trust *int `json:"trust,omitempty"`
	// Decisive lets it block with no second source.
	Decisive *bool `json:"decisive,omitempty"`
	// Every is the time between fetches, as a duration.
	Every string `json:"every,omitempty"`
}

// An AddSubscriptionRequest fetches a list, and then keeps it current.
type AddSubscriptionRequest struct {
	// Source is an http or https URL, or a pubsub node as xmpp:SERVICE?;node=NODE.
	Source string `json:"source"`
	// Name is the source's host unless it is given.
	Name string `json:"name,omitempty"`
	SubscriptionTerms
	ListReading
	DryRun bool `json:"dry_run,omitempty"`
	// Previewed is a dry run's [SubscriptionChange.Previewed]. The list is then taken as that fetched it.
	Previewed string `json:"previewed,omitempty"`
}

// A SetSubscriptionRequest changes a subscription's terms.
type SetSubscriptionRequest struct {
	NameRequest
	SubscriptionTerms
}

// A RefreshSubscriptionRequest fetches a list now.
type RefreshSubscriptionRequest struct {
	NameRequest
	// Force reads the list afresh, and takes it even if it is empty or has shrunk drastically.
	Force bool `json:"force,omitempty"`
	// Previewed is as in [AddSubscriptionRequest].
	Previewed string `json:"previewed,omitempty"`
}

// A Subscription is someone else's list, which counts as one source.
type Subscription struct {
	List
	// Source is shown without its password or query.
	Source       string  `json:"source"`
	EverySeconds float64 `json:"every_seconds"`
	// Checked is the last fetch, and Fetched the last that went well.
	Checked time.Time `json:"checked"`
	Fetched time.Time `json:"fetched"`
	// Skipped counts the lines or items of the list that could not be used.
	Skipped int `json:"skipped"`
	// Garbled counts the reasons that were left out because they are not UTF-8.
	Garbled int `json:"garbled,omitempty"`
	// Effect says in plain words what the list does by itself, on these terms.
	Effect string `json:"effect"`
	// Copies names the subscriptions that count as one source with it.
	Copies []string `json:"copies,omitempty"`
	// Stale is set while the node goes on with an old copy, and Trouble says why.
	Stale   bool   `json:"stale"`
	Trouble string `json:"trouble,omitempty"`
}

// A SubscriptionChange is a subscription as it now is, or in a dry run would be, and what that did to its list.
type SubscriptionChange struct {
	ListChange
	Subscription Subscription `json:"subscription"`
	// BadLines describes up to [MaxShown] of those that the fetch skipped.
	BadLines []string `json:"bad_lines,omitempty"`
	// Previewed names the list as a dry run fetched it. The node keeps the latest for half an hour.
	Previewed string `json:"previewed,omitempty"`
}

// An ExportFormat is a way to write the list of verdicts.
type ExportFormat string

// The formats.
const (
	ExportText      ExportFormat = "text"
	ExportMastodon  ExportFormat = "mastodon"
	ExportJSONLines ExportFormat = "jsonl"
	ExportLinks     ExportFormat = "links"
)

// An ExportRequest asks for the subjects that are limited or blocked.
type ExportRequest struct {
	Format ExportFormat `json:"format"`
	// Verdict keeps one verdict. Text and links, which cannot tell them apart, have only block by default.
	Verdict *trust.Verdict `json:"verdict,omitempty"`
}

// An ExportResult is a file.
type ExportResult struct {
	File    []byte `json:"file"`
	Entries int    `json:"entries"`
	// Omitted counts the subjects that the format cannot hold.
	Omitted int `json:"omitted"`
	// Warning says why the file's readers would refuse it.
	Warning string `json:"warning,omitempty"`
}
