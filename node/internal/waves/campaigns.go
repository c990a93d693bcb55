package waves

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"hearsay/internal/text"
	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/local"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// maxCampaigns bounds those that are listed. The one that has been quiet for longest goes first.
	maxCampaigns = 500
	// maxPrints, maxOwnSenders and maxDomains bound what one campaign lists.
	maxPrints, maxOwnSenders, maxDomains = 96, 200, 50
	// manyAccounts of one domain in a campaign are brought to the admin.
	manyAccounts = 20
	// stopsPerDay bounds the accounts that stopped messages count against, and campaignNoticesPerDay the news.
	stopsPerDay, campaignNoticesPerDay = 5000, 3
)

// A campaign is a text that is being stopped, in all its disguises. Its ID is one of the fingerprints that stopped it.
type campaign struct {
	Prints []trust.Subject `json:"prints"`
	Sample string          `json:"sample,omitempty"`
	// Author is the hash of the sample's sender.
	Author  signing.Key  `json:"author,omitzero"`
	First   signing.Time `json:"first"`
	Last    signing.Time `json:"last"`
	Stopped int          `json:"stopped,omitempty"`
	// Own are the senders on this server, and Domains counts those on each other.
	Own     []trust.Subject       `json:"own,omitempty"`
	Domains map[trust.Subject]int `json:"domains,omitempty"`
	// Settled is the admin's last decision on it.
	Settled admin.Seen `json:"settled,omitempty"`
}

// A stop is a message whose text did not arrive. Its ruling is made when it is stored.
type stop struct {
	xmppdata.Held
	prints trust.Prints
	ruling trust.Ruling
	action xmppdata.Action
}

// campaignOf finds a message's campaign, or starts one with it as the sample.
func (w *Waves) campaignOf(tx *local.Tx, s stop) (trust.Subject, campaign) {
	by, campaigns := s.ruling.By, w.campaigns.In(tx)
	if s.ruling.Rated {
		by = by[:1]
	}
	id, c := findCampaign(campaigns, by, min(len(by), trust.Needed))
	if id.IsZero() {
		id, c = by[max(0, slices.IndexFunc(by, isBand))].Clone(), campaign{First: signing.At(tx.Now)}
		c.Prints = []trust.Subject{id}
		w.makeRoom(campaigns)
	}
	if c.Sample == "" {
		c.Sample, c.Author = text.Clip(s.Text, trust.MaxMessageText), s.Sender.Key()
		if !s.ruling.Rated {
			by = slices.Concat(by, s.prints.Bands)
		}
	}
	for _, p := range by {
		c.Prints = withOne(c.Prints, p, maxPrints)
	}
	c.Last = signing.At(tx.Now)
	return id, c
}

// findCampaign gives one that has enough of some fingerprints, or nothing.
func findCampaign(
	campaigns *store.Draft[trust.Subject, campaign], prints []trust.Subject, enough int,
) (trust.Subject, campaign) {
	fits := func(c campaign) bool {
		isOther := func(p trust.Subject) bool { return !slices.Contains(c.Prints, p) }
		return len(store.Without(prints, isOther)) >= enough
	}
	for _, p := range prints { // Most copies have their campaign's ID.
		if c, found := campaigns.Get(p); found {
			return p, c
		}
	}
	for id, c := range campaigns.Rows() {
		if fits(c) {
			return id, c
		}
	}
	return trust.Subject{}, campaign{}
}

func withOne(list []trust.Subject, s trust.Subject, most int) []trust.Subject {
	if len(list) >= most || slices.Contains(list, s) {
		return list
	}
	return append(slices.Clip(list), s.Clone())
}

func (w *Waves) makeRoom(campaigns *store.Draft[trust.Subject, campaign]) {
	if campaigns.Len() < maxCampaigns {
		return
	}
	rows := campaigns.Rows()
	maps.DeleteFunc(rows, func(id trust.Subject, _ campaign) bool { return w.isDecided(id) })
	byLast := func(a, b trust.Subject) int { return cmp.Compare(rows[a].Last, rows[b].Last) }
	if len(rows) > 0 {
		campaigns.Delete(slices.MinFunc(slices.Collect(maps.Keys(rows)), byLast))
	}
}

// isDecided reports whether the admin has allowed or rated a campaign's text.
func (w *Waves) isDecided(id trust.Subject) bool {
	return w.isIn(verdicts.Allowed, id) || isBand(id) && w.isIn(verdicts.OwnRatings, id)
}

func (w *Waves) isIn(layer index.Layer, id trust.Subject) bool {
	return w.state.Verdicts.Statement(layer, id.Key()).Body != nil
}

func (w *Waves) noteStop(tx *local.Tx, s stop) {
	s.ruling = w.state.Verdicts.JudgeText(s.prints)
	if s.ruling.Verdict == trust.Accept {
		return // The admin has undone it meanwhile.
	}
	id, c := w.campaignOf(tx, s)
	c.Stopped++
	if s.action == xmppdata.Bounce {
		w.noteSender(tx, id, &c, s)
	} else if tx.Settings().IsOwn(s.Sender) {
		w.noteOrnament(tx, &c, s)
	}
	w.campaigns.In(tx).Put(id, c)
}

// noteOrnament is for an own account's request or invitation that lost its text, which may be a stock sentence.
func (w *Waves) noteOrnament(tx *local.Tx, c *campaign, s stop) {
	before := len(c.Own)
	c.Own = withOne(c.Own, s.Sender, maxOwnSenders)
	if before < bulkSenders && len(c.Own) == bulkSenders && w.notices.Take(tx, trust.Subject{}, campaignNoticesPerDay) {
		tx.Notify(admin.NoticeSender, "", "several of this server's accounts send requests or invitations "+
			"with one text, which is being removed; `hearsay campaigns` shows it, and who they are")
	}
}

// noteSender is for a message that bounced. It counts against its sender unless the server only warns.
func (w *Waves) noteSender(tx *local.Tx, id trust.Subject, c *campaign, s stop) {
	if len(c.Own)+len(c.Domains) == 0 && w.notices.Take(tx, trust.Subject{}, campaignNoticesPerDay) {
		tx.Notify(admin.NoticeWave, "", "a new wave of spam is being stopped; `hearsay campaigns` shows its text")
	}
	isNew := !tx.Reports().WasStopped(s.Sender)
	if !s.Dry && isNew && w.stops.Take(tx, trust.Subject{}, stopsPerDay) {
		tx.Reports().Stopped(s.Sender, id.Key())
	}
	domain := s.Sender.Domain()
	switch {
	case tx.Settings().IsOwn(s.Sender):
		c.Own = withOne(c.Own, s.Sender, maxOwnSenders)
		w.tellOfSender(tx, s.Sender, "sends a text that is being stopped")
	case c.Domains[domain] == 0 && len(c.Domains) < maxDomains, c.Domains[domain] > 0 && isNew:
		counts := map[trust.Subject]int{}
		maps.Copy(counts, c.Domains)
		counts[domain.Clone()]++
		c.Domains = counts
		if counts[domain] == manyAccounts {
			tx.Notify(admin.NoticeWave, domain.String(), fmt.Sprintf(
				"%d accounts of %[2]s have sent one stopped text; that does not limit the domain, "+
					"and `hearsay rate %[2]s` can", manyAccounts, domain))
		}
	}
}

// NoteReport lists a reported message as a campaign, if it would now be stopped.
func (w *Waves) NoteReport(ctx context.Context, r trust.Report) error {
	if len(r.Messages) == 0 || trust.CategoryOf(string(r.Category)) != trust.Spam {
		return nil
	}
	s := stop{Held: xmppdata.Held{Sender: r.About(), Text: r.Messages[0].Text}}
	return w.state.Change(ctx, func(tx *local.Tx) error {
		s.prints, s.ruling = w.judge(s.Text, r.Reporter)
		if s.ruling.Verdict != trust.Accept {
			w.campaigns.In(tx).Put(w.campaignOf(tx, s))
		}
		return nil
	})
}

// Campaigns lists them, the latest first.
func (w *Waves) Campaigns() (list []admin.Campaign) {
	for id, c := range w.campaigns.Rows() {
		list = append(list, w.describe(id, c))
	}
	slices.SortFunc(list, func(a, b admin.Campaign) int {
		return cmp.Or(b.Last.Compare(a.Last), a.Subject.Compare(b.Subject))
	})
	return list
}

func (w *Waves) describe(id trust.Subject, c campaign) admin.Campaign {
	allowed := w.state.Verdicts.Explain(verdicts.ForAdmin, id.Ref()).Ground == trust.GroundAllowed
	return admin.Campaign{
		Subject: id, Verdict: w.verdictOn(id, c), Allowed: allowed, Sample: c.Sample,
		Stopped: c.Stopped, First: c.First.UTC(), Last: c.Last.UTC(),
		Fingerprints: c.Prints, OwnSenders: c.Own, Domains: c.Domains,
	}
}

// Against gives the campaign that counts against a sender whose message it stopped, or zero.
func (w *Waves) Against(tx *local.Tx, sender trust.Subject) trust.Subject {
	for id := range w.campaigns.In(tx).Rows() {
		if tx.Reports().WasStoppedBy(sender, id.Key()) {
			return id
		}
	}
	return trust.Subject{}
}

func (w *Waves) eraseFromCampaigns(tx *local.Tx, r redact.Redactor) {
	names := func(s trust.Subject) bool { return r.Finds(s.String()) }
	campaigns := w.campaigns.In(tx)
	campaigns.DeleteFunc(func(id trust.Subject, _ campaign) bool { return names(id) })
	campaigns.EditFunc(func(c *campaign) bool {
		wrote := c.Author == r.Person.Key()
		if wrote {
			c.Sample, c.Author = "", signing.Key{}
		}
		listed := slices.ContainsFunc(slices.Concat(c.Own, c.Prints), names)
		c.Own, c.Prints = store.Without(c.Own, names), store.Without(c.Prints, names)
		return r.Redact(&c.Sample) || wrote || listed
	})
}
