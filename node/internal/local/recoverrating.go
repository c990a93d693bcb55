package local

import (
	"cmp"
	"strings"

	"hearsay/internal/text"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/reports"
	"hearsay/signing"
	"hearsay/trust"
)

// maxCounted leaves room to count on from what a thief has signed.
const maxCounted = 1 << 30

// takeRating sorts a published rating into its three parts. Was is what the state would publish in its place.
func (r *recovery) takeRating(w Word, was signing.Rating) {
	ref, ok := trust.RefOf(w.Statement)
	if !ok {
		return
	}
	is, _ := w.Body.(signing.Rating)
	is.Reason = text.Clip(r.withoutErased(is.Reason), signing.MaxReason)
	is.Contacts, is.Complaints = min(is.Contacts, maxCounted), min(is.Complaints, maxCounted)
	if is.TallyExpires == 0 {
		is = opinionIn(is)
	}
	if is.TallyExpires != 0 || is.Assessed || is.Basis == signing.AdminBasis {
		r.room--
	}
	if opinion := opinionIn(is); !sameOpinion(opinion, opinionIn(was)) {
		r.takeOpinion(w, ref, opinion)
	}
	if r.room >= 0 {
		r.tx.Reports().Recover(reports.Word{
			Ref: ref, Is: is, Was: was, Memo: w.Memo, Said: w.Said, Held: w.Held, Removed: w.Removed,
			Retracted: r.tx.hasRemoved(removedOpinion, w.Key, w.Removed),
			Outdated:  r.tx.hasRemoved(removedReports, w.Key, w.Removed),
		})
		r.takeCounts(w, ref, is, was)
	}
}

// withoutErased keeps a reason or a URL from naming someone again.
func (r *recovery) withoutErased(reason string) string {
	if !strings.Contains(reason, "@") {
		return reason
	}
	isErased := func(person trust.Subject) bool { return r.tx.hasRemoved(removedPerson, person.Key(), 0) }
	return redact.Addresses(reason, isErased)
}

// opinionIn leaves out the tally, and a reason that only names its categories.
func opinionIn(r signing.Rating) signing.Rating {
	if r.OpinionExpires == 0 {
		return signing.Rating{}
	}
	if r.Points > 0 && reports.CategoriesIn(r.Reason) != nil {
		r.Reason = ""
	}
	r.Points, r.Reporters, r.Contacts, r.Complaints, r.TallyExpires = 0, 0, 0, 0, 0
	return r
}

// sameOpinion allows for the first release, which signed no basis.
func sameOpinion(is, was signing.Rating) bool {
	is.Basis = cmp.Or(is.Basis, was.Basis)
	return is == was
}

// takeOpinion puts an opinion where it came from. Whatever would have been published in its place
// must have gone by then, while what it hid is left as it is.
func (r *recovery) takeOpinion(w Word, ref trust.Ref, opinion signing.Rating) {
	s := r.tx.s
	_, rated := s.OwnRatings.Get(r.tx, w.Key)
	unmarked := opinion.OpinionExpires != 0 && opinion.Basis == 0 && !opinion.Assessed
	var admins, lists, assessed signing.Rating
	switch {
	case r.room < 0 && opinion.Assessed:
	case opinion.Assessed:
		assessed = opinion
	case r.room >= 0 && (opinion.Basis == signing.AdminBasis || unmarked && (rated || opinion.Opinion >= 0)):
		admins, admins.Basis = opinion, 0
	default:
		lists = opinion
	}
	unrated := (unmarked || admins.OpinionExpires != 0) && r.tx.hasRemoved(removedRating, w.Key, w.Removed)
	if unrated || r.tx.hasRemoved(removedOpinion, w.Key, w.Removed) {
		return
	}
	r.replace(&s.OwnRatings, w, ref, admins)
	if admins.OpinionExpires == 0 {
		r.takeEntry(w, lists)
	}
	if admins.OpinionExpires == 0 && lists.OpinionExpires == 0 {
		r.replace(&s.Assessments, w, ref, assessed)
	}
}

// replace sets a rating, or with a zero one removes it.
func (r *recovery) replace(ratings *Ratings, w Word, ref trust.Ref, rating signing.Rating) {
	before, _ := ratings.Get(r.tx, w.Key)
	if before.At >= w.Held || before.Unpublished || before.Rating == rating {
		return
	}
	var after Rating
	if rating != (signing.Rating{}) {
		after = Rating{Ref: cmp.Or(before.Ref, ref), Rating: rating, At: w.Issued}
	}
	noteReplaced(r.tx, &ratings.replaced, w.Key, before, after)
	ratings.set(r.tx, w.Key, after)
}

// takeEntry puts an entry on the shared list that its basis names, and takes the subject off those that
// would have been published first. With a zero entry that is all of them.
func (r *recovery) takeEntry(w Word, entry signing.Rating) {
	tx, home := r.tx, RecoveredList
	gone := signing.Statement{Kind: signing.KindRating, Key: w.Key}
	for name, l := range tx.Policy().Lists {
		record, _ := tx.s.lists.In(tx).Get(name)
		later := name != RecoveredList && signing.At(record.Updated) >= w.Held
		held, listed := tx.s.Verdicts.Statement(l.Layer, w.Key).Body.(signing.Rating)
		hides := entry.OpinionExpires == 0 || held.Opinion < entry.Opinion || name == RecoveredList
		switch isHome := l.Basis != 0 && l.Basis == entry.Basis; {
		case isHome && later:
			home = ""
		case isHome && l.Shared:
			home = name
		case l.Shared && listed && hides && !later:
			r.setEntry(name, gone)
		}
	}
	if entry.OpinionExpires == 0 || home == "" || tx.hasRemoved(removedList, listKey(entry.Basis), w.Removed) {
		return
	}
	w.Body, w.Memo = entry, ""
	r.setEntry(home, w.Statement)
}

func (r *recovery) setEntry(list string, s signing.Statement) {
	if r.lists[list] == nil {
		r.lists[list] = entries{}
	}
	r.lists[list][s.Key] = s
}

// changeList keeps the entries that it replaces on a list that counts for nothing. The first stand there.
func (r *recovery) changeList(name string, changed entries) error {
	tx := r.tx
	if name == RecoveredList {
		return tx.editList(recoveredTerms(tx), changed)
	}
	replaced, lists := entries{}, tx.Policy().Lists
	for key := range changed {
		if tx.s.Verdicts.Statement(lists[replacedIn(name)].Layer, key).Body != nil {
			continue
		}
		replaced[key] = tx.s.Verdicts.Statement(lists[name].Layer, key)
		if replaced[key].Body == nil {
			replaced[key] = signing.Statement{Kind: signing.KindRating, Key: key, Issued: tx.clock(), Body: wasAbsent}
		}
	}
	record, _ := tx.s.lists.In(tx).Get(name)
	return cmp.Or(tx.editList(replacedTerms(tx, name), replaced), tx.editList(record.List, changed))
}

// takeCounts lets the word stand for the first contacts up to its time.
func (r *recovery) takeCounts(w Word, ref trust.Ref, is, was signing.Rating) {
	tx := r.tx
	row, _ := tx.s.Contacts.Get(tx, w.Key)
	same := is.Contacts == was.Contacts && is.Complaints == was.Complaints
	if same || row.Earlier.At > w.Said || tx.hasRemoved(removedCounts, w.Key, w.Removed) {
		return
	}
	until := w.Said.Add(tx.Settings().ReportLifetime)
	if is.Contacts > 0 {
		until = is.TallyExpires
	}
	tx.s.Contacts.set(tx, w.Key, Rating{
		Ref: cmp.Or(row.Ref, ref), At: w.Issued, Unpublished: is.Contacts == 0,
		Rating:  signing.Rating{Contacts: is.Contacts, Complaints: is.Complaints, TallyExpires: until},
		Earlier: Counted{is.Contacts, is.Complaints, w.Said, until},
	})
}
