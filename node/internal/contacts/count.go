package contacts

import (
	"cmp"
	"errors"
	"slices"

	"hearsay/node/internal/clock"
	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// A count sums up one subject's first contacts.
type count struct {
	ref      trust.Ref
	contacts uint32
	// first and last are the times of the oldest and the newest.
	first, last signing.Time
	// by has each complainant's complaints, and about those about each sender.
	by    map[trust.Reporter]uint32
	about map[signing.Key]uint32
	// earlier stands for the first contacts up to its time.
	earlier local.Counted
}

type counts map[signing.Key]*count

func (all counts) add(ref trust.Ref, p keptPair) {
	n := all[ref.Key]
	if n == nil {
		n = &count{ref: ref}
		all[ref.Key] = n
	}
	n.first, n.last = min(cmp.Or(n.first, p.At), p.At), max(n.last, p.At)
	if p.At <= n.earlier.At {
		return
	}
	n.contacts++
	if p.Complainant == "" {
		return
	}
	if n.by == nil {
		n.by, n.about = map[trust.Reporter]uint32{}, map[signing.Key]uint32{}
	}
	n.by[p.Complainant]++
	n.about[p.key.Sender]++
}

// rating counts a complainant once against an account, even one who stands for a group.
// Neither a few complainants nor a few of its accounts can spoil a domain's score.
func (n *count) rating() signing.Rating {
	complaints := uint32(len(n.by))
	if !n.ref.IsAccount() {
		complaints = min(cappedSum(n.by), cappedSum(n.about))
	}
	return signing.Rating{Contacts: n.earlier.Contacts + n.contacts, Complaints: n.earlier.Complaints + complaints}
}

func cappedSum[Party comparable](complaints map[Party]uint32) (sum uint32) {
	for _, n := range complaints {
		sum += min(n, verdicts.MaxComplaintsPerDomain)
	}
	return sum
}

// A keptPair is a row of the first contacts.
type keptPair struct {
	key pairKey
	pair
}

// livePairs gives the pairs by their sender's domain, after dropping those that are too old or too many.
func (c *Contacts) livePairs(tx *local.Tx) map[trust.Subject][]keptPair {
	table, live := c.pairs.In(tx), map[trust.Subject][]keptPair{}
	oldest := signing.At(tx.Now.Add(-tx.Settings().ReportLifetime))
	for key, p := range table.Rows() {
		if p.At <= oldest {
			table.Delete(key)
		} else {
			live[p.Domain] = append(live[p.Domain], keptPair{key, p})
		}
	}
	for domain, pairs := range live {
		if len(pairs) > maxPairsPerDomain {
			slices.SortFunc(pairs, func(a, b keptPair) int { return cmp.Compare(b.At, a.At) })
			for _, p := range pairs[maxPairsPerDomain:] {
				table.Delete(p.key)
			}
			live[domain] = pairs[:maxPairsPerDomain]
		}
	}
	return live
}

// Count deletes what has expired, and gives the local state the sums of the live pairs.
func (c *Contacts) Count(tx *local.Tx) (err error) {
	oldest := tx.Now.Add(-tx.Settings().ReportLifetime)
	store.PruneLists(c.complaints.In(tx), func(old complaint) bool { return old.At.Before(oldest) })
	all, personal := counts{}, map[signing.Key]bool{}
	rows := c.state.Contacts.Rows()
	for key := range rows {
		if row, _ := c.state.Contacts.Get(tx, key); row.Earlier.Expires > signing.At(tx.Now) {
			all[key] = &count{ref: row.Ref, earlier: row.Earlier}
		}
	}
	for domain, pairs := range c.livePairs(tx) {
		ref := domain.Ref()
		for _, p := range pairs {
			if p.Stopped {
				continue
			}
			if _, known := personal[p.key.Sender]; p.Complainant != "" && !known {
				personal[p.key.Sender] = tx.Reports().IsPersonal(p.key.Sender)
			}
			if personal[p.key.Sender] {
				p.Complainant = "" // The counts are published, and would give the report away.
			}
			if p.key.Sender != ref.Key {
				all.add(trust.Ref{Key: p.key.Sender, Hint: domain}, p)
			}
			if _, allowed := c.state.Allowed.Get(tx, p.key.Sender); allowed {
				p.Complainant = "" // The domain does not answer for what the admin has pardoned.
			}
			all.add(ref, p)
		}
	}
	for key := range rows {
		if all[key] == nil {
			c.state.Contacts.Remove(tx, key)
		}
	}
	for _, n := range all {
		err = errors.Join(err, c.putCount(tx, n))
		if n.ref.IsAccount() && n.last != 0 {
			tx.Acquaint(n.ref, n.first.UTC(), n.last.UTC())
		}
	}
	return err
}

// putCount lets counts that stand keep their expiry, so that they need not be sent again.
func (c *Contacts) putCount(tx *local.Tx, n *count) error {
	row := local.Rating{Ref: n.ref, Rating: n.rating(), Earlier: n.earlier}
	row.Unpublished = !c.mayPublish(tx, row)
	old, _ := c.state.Contacts.Get(tx, n.ref.Key)
	row.Rating.TallyExpires = old.Rating.TallyExpires
	if row.Rating != old.Rating || old.Rating.TallyExpires <= signing.At(tx.Now) {
		row.Rating.TallyExpires = signing.At(tx.Now.Add(tx.Settings().ReportLifetime))
	}
	return c.state.Contacts.Put(tx, row)
}

func (c *Contacts) mayPublish(tx *local.Tx, row local.Rating) bool {
	settings := tx.Settings()
	switch {
	case settings.ShareReports != config.ShareAll:
		return false // A complaint is a report, and counts without some complaints would flatter.
	case settings.IsOwn(row.Ref.Domain()) && !local.Releases(settings, c.Preferences(tx, row.Ref.Key).Withhold):
		return false
	default:
		return row.Ref.Subject.IsDomain() && row.Rating.Contacts > 0 || row.Rating.Complaints > 0
	}
}

// Redate keeps the age of the first contacts and complaints that a shift covers.
func (c *Contacts) Redate(tx *local.Tx, shift clock.Shift) {
	c.pairs.In(tx).EditFunc(func(p *pair) bool {
		was := p.At
		p.At = shift.Move(was)
		return p.At != was
	})
	c.complaints.In(tx).EditFunc(func(list *[]complaint) (moved bool) {
		*list = slices.Clone(*list)
		for i := range *list {
			moved = shift.Apply(&(*list)[i].At) || moved
		}
		return moved
	})
	c.CountSoon(tx)
}
