package companion

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"time"

	"hearsay/signing"
	"hearsay/trust"
)

// absent stands in a row for a field that has no value.
const absent = "-"

var shieldNames = [...]string{trust.ShieldNone: "none", trust.ShieldLimit: "limit", trust.ShieldAll: "all"}

// UpdateVerdicts changes the verdicts that the module enforces.
func (c *Companion) UpdateVerdicts(update trust.ListUpdate) {
	c.verdicts.update(update.Whole, rowsOf(update.Listings, func(l trust.Listing) (signing.Key, string) {
		if !l.Listed() {
			return l.Key, ""
		}
		value := l.Verdict.String() + " " + shieldNames[l.Shield]
		switch {
		case l.Verdict == trust.Block && (l.BlockEnds != 0 || l.LimitEnds != 0):
			value += " " + endWord(l.BlockEnds) + " " + endWord(l.LimitEnds)
		case l.Verdict == trust.Limit && l.LimitEnds != 0:
			value += " " + absent + " " + endWord(l.LimitEnds)
		}
		return l.Key, value
	}))
}

func endWord(end signing.Time) string {
	if end == 0 {
		return absent
	}
	return strconv.FormatInt(int64(end), 10)
}

// A Screen is a local user's choice of who may contact them first. With only Account set, it is a removal.
type Screen struct {
	Account trust.Subject
	// LowestScore stops senders with a lower contact score. Senders with none pass.
	LowestScore int
	// DemandRelease stops senders who are not [Released].
	DemandRelease bool
	// ShowScore has the component send the user each new sender's score, and how to complain.
	ShowScore bool
}

// UpdateScreens changes users' screens. If whole is set, all others are removed.
func (c *Companion) UpdateScreens(whole bool, screens []Screen) {
	c.screens.update(whole, rowsOf(screens, func(s Screen) (signing.Key, string) {
		if s == (Screen{Account: s.Account}) {
			return s.Account.Key(), ""
		}
		return s.Account.Key(), fmt.Sprintf("%d %t %t", s.LowestScore, s.DemandRelease, s.ShowScore)
	}))
}

// A Sender is what screens go by, for an account or a domain. What an account's entry
// leaves open is taken from its domain's. With only Key set, it is a removal.
type Sender struct {
	Key signing.Key
	// Contact is zero if there is no contact score.
	Contact trust.Contact
	Release Release
}

// A Release says whether a sender's home publishes their standing. Where nothing is said, it does not.
type Release string

// The two answers.
const (
	Released Release = "released"
	Withheld Release = "withheld"
)

// UpdateSenders changes what is known of senders. If whole is set, all others are removed.
func (c *Companion) UpdateSenders(whole bool, senders []Sender) {
	c.senders.update(whole, rowsOf(senders, func(s Sender) (signing.Key, string) {
		score, sample := absent, absent
		if s.Contact.Requests > 0 {
			// Rounding down keeps "lower than" exact for a screen, which is a whole number.
			score = strconv.FormatFloat(math.Floor(s.Contact.Score*10)/10, 'f', -1, 64)
			sample = strconv.Itoa(int(math.Ceil(s.Contact.Requests)))
		} else if s.Release == "" {
			return s.Key, ""
		}
		return s.Key, score + " " + cmp.Or(string(s.Release), absent) + " " + sample
	}))
}

// An Embedding is the affiliation that the module puts into a local account's stanzas,
// or into those of all accounts on a host. With a nil Affiliation, it is a removal.
type Embedding struct {
	Key         signing.Key
	Affiliation *signing.Affiliation
}

// UpdateEmbeddings changes what is embedded. If whole is set, nothing is for any other account.
func (c *Companion) UpdateEmbeddings(whole bool, embeddings []Embedding) {
	c.affiliations.update(whole, rowsOf(embeddings, func(e Embedding) (signing.Key, string) {
		a := e.Affiliation
		if a == nil {
			return e.Key, ""
		}
		since, trust := absent, absent
		if a.Since != 0 {
			since = a.Since.UTC().Format(time.RFC3339)
		}
		if a.Trust != nil {
			trust = strconv.Itoa(*a.Trust)
		}
		return e.Key, string(a.Type) + " " + since + " " + trust
	}))
}

// A Ban keeps a local account from logging in. With a zero Until, it is a removal.
type Ban struct {
	Account trust.Subject
	Until   time.Time
}

// UpdateBans changes the bans. If whole is set, all others are lifted. It ends no session: [Companion.Kick] does.
func (c *Companion) UpdateBans(whole bool, bans []Ban) {
	c.bans.update(whole, rowsOf(bans, func(b Ban) (signing.Key, string) {
		if b.Until.IsZero() {
			return b.Account.Key(), ""
		}
		return b.Account.Key(), strconv.FormatInt(b.Until.Unix(), 10)
	}))
}
