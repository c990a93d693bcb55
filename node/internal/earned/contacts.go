package earned

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"hearsay/node/internal/engine"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

const (
	// maxPairs bounds the first contacts that are kept, and maxPairsPerDomain those
	// from one domain, so that a flood from one does not crowd the others out.
	maxPairs          = 250_000
	maxPairsPerDomain = 20_000
)

// A pairKey says who contacted whom, without either address.
type pairKey struct {
	Sender    signing.Key    `json:"sender"`
	Recipient trust.Reporter `json:"recipient"`
}

// A pair is one first contact.
type pair struct {
	// Domain is the sender's.
	Domain trust.Subject `json:"domain"`
	At     signing.Time  `json:"at"`
	// Stopped ones were never delivered, so they could draw no complaint and are not counted.
	Stopped bool `json:"stopped,omitempty"`
	// Complainant is the person or the group for whom the recipient's report counted.
	Complainant trust.Reporter `json:"complainant,omitempty"`
}

func (s *Service) pairOf(sender, recipient trust.Subject) pairKey {
	return pairKey{sender.Key(), trust.Reporter(s.engine.Pseudonym(recipient.String()))}
}

// FirstContacts counts each pair of sender and recipient once, however often it comes.
func (s *Service) FirstContacts(ctx context.Context, contacts []xmppbridge.FirstContact) error {
	return s.engine.Change(ctx, func(c *engine.Change) error {
		s.noteLimitings(c, contacts)
		taken, stopped := map[pairKey]pair{}, map[trust.Subject]int{}
		for _, contact := range contacts {
			key := s.pairOf(contact.Sender, contact.Recipient)
			p := pair{Domain: contact.Sender.Domain(), At: signing.At(c.Now), Stopped: contact.Outcome != xmppbridge.ContactPassed}
			old, known := taken[key]
			if !known {
				old, known = s.contacts.Get(key)
			}
			if contact.Outcome == xmppbridge.ContactLimited || known && (p.Stopped || !old.Stopped) || s.isAnonymous(contact.Recipient) {
				continue
			}
			if p.Stopped {
				stopped[contact.Recipient]++
			}
			if known || s.contacts.Len()+len(taken) < maxPairs {
				taken[key] = p
				s.contacts.Put(&c.Write, key, p)
			}
		}
		s.noteStopped(c, stopped)
		return nil
	})
}

// isAnonymous finds the recipients whose complaints would not count, so that their silence does not either.
func (s *Service) isAnonymous(recipient trust.Subject) bool {
	account, _ := s.engine.Account(recipient)
	affiliation := account.Affiliation(s.engine.Settings())
	return affiliation != nil && affiliation.Type == signing.Anonymous
}

// noteComplaint makes a report a complaint against the first contact that it follows,
// if there is one. With nobody to count for, it takes the complaint back.
func (s *Service) noteComplaint(c *engine.Change, subject, reporter trust.Subject, countsFor trust.Reporter) {
	key := s.pairOf(subject, reporter)
	if p, ok := s.contacts.Get(key); ok && !p.Stopped && p.Complainant != countsFor {
		p.Complainant = countsFor
		s.contacts.Put(&c.Write, key, p)
	}
	wake(s.countDue) // The count is a change, so it waits for this one.
}

// firstContact gives the time of the last that was delivered from a sender, or from any of a domain's accounts.
func (s *Service) firstContact(sender, recipient trust.Subject) (last signing.Time) {
	wanted := s.pairOf(sender, recipient)
	if sender.IsAccount() {
		if p, _ := s.contacts.Get(wanted); !p.Stopped {
			last = p.At
		}
		return last
	}
	for key, p := range s.contacts.Rows() {
		if key.Recipient == wanted.Recipient && p.Domain == sender && !p.Stopped {
			last = max(last, p.At)
		}
	}
	return last
}

func (s *Service) dropPairs(c *engine.Change, match func(pairKey, pair) bool) {
	dropWhere(c, s.contacts, match)
	wake(s.countDue)
}

// A count sums up one subject's first contacts.
type count struct {
	ref      trust.Ref
	contacts uint32
	// first and last are the times of the oldest and the newest.
	first, last signing.Time
	// complaints has each complainant's.
	complaints map[trust.Reporter]uint32
}

type counts map[signing.Key]*count

func (all counts) add(ref trust.Ref, p pair) {
	n := all[ref.Key]
	if n == nil {
		n = &count{ref: ref, first: p.At}
		all[ref.Key] = n
	}
	n.contacts++
	n.first, n.last = min(n.first, p.At), max(n.last, p.At)
	if p.Complainant != "" {
		if n.complaints == nil {
			n.complaints = map[trust.Reporter]uint32{}
		}
		n.complaints[p.Complainant]++
	}
}

// rating counts a complainant once against an account, even one who stands for a group.
func (n *count) rating() signing.Rating {
	r, most := signing.Rating{Contacts: n.contacts}, uint32(engine.MaxComplaintsPerDomain)
	if n.ref.IsAccount() {
		most = 1
	}
	for _, complaints := range n.complaints {
		r.Complaints += min(complaints, most)
	}
	return r
}

// A keptPair is a row of the first contacts.
type keptPair struct {
	key pairKey
	pair
}

// livePairs gives the pairs by their sender's domain, after dropping those that are too old or too many.
func (s *Service) livePairs(c *engine.Change) map[trust.Subject][]keptPair {
	oldest, live := signing.At(c.Now.Add(-s.engine.Settings().ReportLifetime)), map[trust.Subject][]keptPair{}
	for key, p := range s.contacts.Rows() {
		if p.At <= oldest {
			s.contacts.Delete(&c.Write, key)
		} else {
			live[p.Domain] = append(live[p.Domain], keptPair{key, p})
		}
	}
	for domain, pairs := range live {
		if len(pairs) > maxPairsPerDomain {
			slices.SortFunc(pairs, func(a, b keptPair) int { return cmp.Compare(b.At, a.At) })
			for _, p := range pairs[maxPairsPerDomain:] {
				s.contacts.Delete(&c.Write, p.key)
			}
			live[domain] = pairs[:maxPairsPerDomain]
		}
	}
	return live
}

// recount puts the sums of the live pairs on the engine's shelf.
func (s *Service) recount(c *engine.Change) (err error) {
	all := counts{}
	for domain, pairs := range s.livePairs(c) {
		ref := domain.Ref()
		for _, p := range pairs {
			if p.Stopped {
				continue
			}
			if p.Complainant != "" && s.engine.IsPersonal(p.key.Sender) {
				p.Complainant = "" // The counts are published, and would give the report away.
			}
			all.add(ref, p.pair)
			if p.key.Sender != ref.Key {
				all.add(trust.Ref{Key: p.key.Sender, Hint: domain}, p.pair)
			}
		}
	}
	for key := range s.engine.Contacts().Rows() {
		if all[key] == nil {
			s.engine.Contacts().Remove(c, key)
		}
	}
	for _, n := range all {
		err = errors.Join(err, s.shelveCount(c, n))
		if n.ref.IsAccount() {
			c.Acquaint(n.ref, n.first.UTC(), n.last.UTC())
		}
	}
	return err
}

// shelveCount lets counts that stand keep their expiry, so that they need not be sent again.
func (s *Service) shelveCount(c *engine.Change, n *count) error {
	row := engine.Shelved{Ref: n.ref, Rating: n.rating()}
	row.Unpublished = !s.mayPublish(row)
	old, _ := s.engine.Contacts().Get(n.ref.Key)
	row.Rating.TallyExpires = old.Rating.TallyExpires
	if row.Rating != old.Rating || old.Rating.TallyExpires <= signing.At(c.Now) {
		row.Rating.TallyExpires = signing.At(c.Now.Add(s.engine.Settings().ReportLifetime))
	}
	return shelve(c, s.engine.Contacts(), row)
}

func (s *Service) mayPublish(row engine.Shelved) bool {
	settings := s.engine.Settings()
	p, _ := s.preferences.Get(row.Ref.Key)
	switch {
	case settings.ShareReports != engine.ShareAll:
		return false // A complaint is a report, and counts without some complaints would flatter.
	case s.engine.IsOwn(row.Ref.Domain()) && (p.Withhold || !settings.ShareAffiliations):
		return false
	default:
		return !row.Ref.IsAccount() || row.Rating.Complaints > 0
	}
}
