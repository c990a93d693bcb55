package local

import (
	"maps"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// RecoveredList is the shared list that takes in the node's own ratings when
// they come back from a buddy. Removing it drops everything that was recovered.
const RecoveredList = "recovered"

// A recoveredStatement is an endorsement, an affiliation or links that came back
// from a buddy, and that nothing local stands behind. It stays published until
// something does. An endorsement makes no buddy: only the admin can.
type recoveredStatement struct {
	Encoded []byte `json:"encoded"`
}

func (r recoveredStatement) statement() signing.Statement {
	s, _ := signing.DecodeStatement(r.Encoded, index.Never) // With no body it is not published.
	return s
}

// TakeIn makes the state say what some of the node's own statements do. Published is the layer of its current ones.
func (tx *Tx) TakeIn(statements []signing.Statement, published index.Layer) error {
	ratings := map[signing.Key]signing.Statement{}
	for _, s := range statements {
		s.Issued = min(s.Issued, tx.clock())
		switch s.Kind {
		case signing.KindRating:
			if _, ok := trust.RefOf(s); ok {
				ratings[s.Key] = s
			}
		case signing.KindEndorsement:
			tx.takeInEndorsement(s)
		case signing.KindAffiliation, signing.KindLinks:
			tx.takeInAccount(s)
		}
	}
	return tx.takeInRatings(ratings, published)
}

func (tx *Tx) takeInRatings(ratings map[signing.Key]signing.Statement, published index.Layer) error {
	if len(ratings) == 0 {
		return nil
	}
	for key, s := range ratings {
		tx.s.OwnRatings.Remove(tx, key)
		tx.dropOutdatedReports(s, published)
	}
	replaced := func(key signing.Key) bool {
		_, is := ratings[key]
		return is
	}
	for name, l := range tx.Policy().Clone().Lists {
		if name == RecoveredList || !l.Shared || len(tx.statementsIn(name, replaced)) == tx.s.Verdicts.Size(l.Layer) {
			continue
		}
		if err := tx.RewriteList(name, replaced); err != nil {
			return err
		}
	}
	kept := tx.statementsIn(RecoveredList, replaced)
	maps.DeleteFunc(ratings, func(_ signing.Key, s signing.Statement) bool { return s.Body == nil })
	recovered := admin.List{Name: RecoveredList, Kind: admin.Imported, Shared: true, Updated: tx.Now.UTC()}
	return tx.putList(recovered, slices.Values(slices.AppendSeq(kept, maps.Values(ratings))))
}

// dropOutdatedReports deletes those behind a published tally that a later statement has changed.
func (tx *Tx) dropOutdatedReports(later signing.Statement, published index.Layer) {
	set, reported := tx.s.reports.In(tx).Get(later.Key)
	was, _ := tx.s.Verdicts.Statement(published, later.Key).Body.(signing.Rating)
	is, _ := later.Body.(signing.Rating)
	_, shared := set.shared(tx.Settings(), tx.clock()).tally(tx.Settings())
	if reported && was.Points > 0 && is.Points != shared.Points {
		tx.setReports(reportSet{Subject: set.Subject})
	}
}

func (tx *Tx) takeInEndorsement(s signing.Statement) {
	id := signing.NodeID(s.Key)
	endorsement, live := s.Body.(signing.Endorsement)
	switch b, isBuddy := tx.Policy().Buddies[id]; {
	case !isBuddy:
		tx.keepRecovered(s)
	case live:
		b.Trust, b.Private, b.Changed = endorsement.Trust, false, s.Issued
		tx.PutBuddy(id, b)
	default:
		tx.RemoveBuddy(id)
	}
}

func (tx *Tx) takeInAccount(s signing.Statement) {
	account, known := tx.s.accounts.In(tx).Get(s.Key)
	if !known {
		tx.keepRecovered(s)
		return
	}
	switch body := s.Body.(type) {
	case signing.Affiliation:
		if body.Points != nil && body.Trust != nil && *body.Trust == max(0, *body.Points) {
			body.Trust = nil // It goes on following the facts.
		}
		if account.Stated != nil {
			account.Stated = &body
		} else {
			account.Observed = &body
		}
	case signing.Links:
		account.Links = body
	default:
		if s.Kind == signing.KindLinks {
			account.Links = nil
		} else {
			account.Stated, account.Observed = nil, nil
		}
	}
	account.Changed = s.Issued
	tx.putAccount(account)
}

func (tx *Tx) keepRecovered(s signing.Statement) {
	encoded, err := s.Encode(index.Never)
	tx.s.recovered.In(tx).PutIf(err == nil && s.Body != nil, s.Topic(), recoveredStatement{encoded})
	tx.unsigned.All = true
}

// RestoreBuddy makes a buddy again from the node's own endorsement of it. The
// terms that an endorsement does not carry are the cautious ones.
func (tx *Tx) RestoreBuddy(s signing.Statement) {
	endorsement, ok := s.Body.(signing.Endorsement)
	_, known := tx.Policy().Buddies[signing.NodeID(s.Key)]
	if !ok || known || tx.s.recovered.In(tx).Has(s.Topic()) {
		return
	}
	b := verdicts.Buddy{NoAffiliations: true, Added: s.Issued}
	for _, text := range endorsement.Domains {
		if domain, err := trust.ParseDomain(text); err == nil {
			b.Domains = append(b.Domains, domain)
		}
	}
	if len(b.Domains) > 0 {
		tx.PutBuddy(signing.NodeID(s.Key), b)
	}
}
