package companion

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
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
		for _, s := range l.Later {
			value += later(s.From, s.Verdict.String()+" "+shieldNames[s.Shield])
		}
		return l.Key, value
	}))
}

// later is the part of a row that takes the place of those before it at some time.
func later(from signing.Time, words string) string { return fmt.Sprintf("|%d %s", from, words) }

// UpdateScreens changes users' screens. If whole is set, all others are removed.
func (c *Companion) UpdateScreens(whole bool, screens []xmppdata.Screen) {
	c.screens.update(whole, rowsOf(screens, func(s xmppdata.Screen) (signing.Key, string) {
		if s == (xmppdata.Screen{Account: s.Account}) {
			return s.Account.Key(), ""
		}
		return s.Account.Key(), fmt.Sprintf("%d %t %t", s.LowestScore, s.DemandRelease, s.ShowScore)
	}))
}

// UpdateSenders changes what is known of senders. If whole is set, all others are removed.
func (c *Companion) UpdateSenders(whole bool, senders []xmppdata.Sender) {
	c.senders.update(whole, rowsOf(senders, func(s xmppdata.Sender) (signing.Key, string) {
		score, sample := absent, absent
		if s.Contact.Requests > 0 {
			// Rounding down keeps "lower than" exact for a screen, which is a whole number.
			score = strconv.FormatFloat(math.Floor(s.Contact.Score*10)/10, 'f', -1, 64)
			sample = strconv.Itoa(int(math.Ceil(s.Contact.Requests)))
		} else if s.Release == "" {
			return s.Key, ""
		}
		release := cmp.Or(string(s.Release), absent)
		value := score + " " + release + " " + sample
		if s.Contact.Requests > 0 && s.ContactEnds != 0 {
			value += later(s.ContactEnds, absent+" "+release+" "+absent)
		}
		return s.Key, value
	}))
}

// UpdateEmbeddings changes what is embedded. If whole is set, nothing is for any other account.
func (c *Companion) UpdateEmbeddings(whole bool, embeddings []xmppdata.Embedding) {
	c.affiliations.update(whole, rowsOf(embeddings, func(e xmppdata.Embedding) (signing.Key, string) {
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

// UpdateVouched says which accounts the server vouches for. If whole is set, it vouches for no other.
func (c *Companion) UpdateVouched(whole bool, vouched map[signing.Key]bool) {
	c.vouched.update(whole, rowsOf(slices.Collect(maps.Keys(vouched)), func(key signing.Key) (signing.Key, string) {
		if !vouched[key] {
			return key, ""
		}
		return key, "true"
	}))
}

// UpdateBans changes the bans. If whole is set, all others are lifted. It ends no session: [Companion.Kick] does.
func (c *Companion) UpdateBans(whole bool, bans []xmppdata.Ban) {
	c.bans.update(whole, rowsOf(bans, func(b xmppdata.Ban) (signing.Key, string) {
		if b.Until.IsZero() {
			return b.Account.Key(), ""
		}
		return b.Account.Key(), strconv.FormatInt(b.Until.Unix(), 10)
	}))
}
