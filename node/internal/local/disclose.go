package local

import (
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/disclosure"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// Disclose adds what [Tx.Erase] would delete, and what others say of the person.
func (s *State) Disclose(f *disclosure.File) {
	key := f.Person.Key()
	if account, known := s.accounts.Get(key); known {
		discloseAccount(f, "account", account)
	}
	if r, kept := s.replacedAccounts.Get(key); kept {
		discloseAccount(f, "account before a restore", r.Before)
	}
	if a, known := s.acquaintances.Get(key); known {
		f.Add("known to this server", a.Since.UTC(), "until", a.Until)
	}
	for _, q := range s.quotas {
		if use, used := q.uses.Get(q.keyOf(s, f.Person)); used {
			f.Add("use of a daily limit", use.Day.UTC(), "limit", q.name, "used", use.Used)
		}
	}
	for _, what := range []removal{
		removedRating, removedOpinion, removedReports, removedCounts, removedAccount, removedPerson,
	} {
		if at, removed := s.removals.Get(s.Pseudonym(string(what) + " " + key.String())); removed {
			f.Add("note of a removal", at.UTC(), "of", what)
		}
	}
	s.discloseRatings(f)
	s.discloseMentions(f)
	s.discloseJournal(f)
	s.Reports.Disclose(f)
}

func discloseAccount(f *disclosure.File, what string, a Account) {
	f.Add(what, a.Changed.UTC(), "points", a.Points, "trust", a.Trust, "release refused", a.Withheld)
	for by, affiliation := range map[string]*signing.Affiliation{"the admin": a.Stated, "the server": a.Observed} {
		if affiliation != nil {
			f.Add(what, a.Changed.UTC(), "stated by", by,
				"affiliation", affiliation.Type, "since", affiliation.Since, "trust", affiliation.Trust)
		}
	}
}

func (s *State) discloseRatings(f *disclosure.File) {
	x := s.Verdicts.Explain(verdicts.ForAdmin, f.Person.Ref())
	isPrivate := func(c trust.Contribution) bool { return s.Verdicts.View().IsPrivate(c.ID) }
	if len(x.Contributions) > 0 {
		mayNamePrivate := slices.ContainsFunc(x.Contributions, isPrivate) ||
			x.Domain != nil && slices.ContainsFunc(x.Domain.Contributions, isPrivate)
		f.AddMarked(mayNamePrivate, "verdict", time.Time{},
			"verdict", x.Verdict.String(), "score", &x.Score, "why", x.Why)
	}
	for _, c := range x.Contributions {
		if c.Kind == trust.RaterReporter {
			continue // Each report is an item.
		}
		f.AddMarked(c.Reporters == 1 || c.Complaints == 1 || isPrivate(c), "rating", time.Time{},
			"by", c.Rater, "opinion", c.Opinion, "points", c.Points, "reporters", c.Reporters,
			"first contacts", c.Contacts, "complaints", c.Complaints, "reason", c.Reason, "expires", c.Expires)
	}
	if a := x.Affiliation; a != nil {
		f.Add("affiliation", time.Time{}, "affiliation", a.Type, "since", a.Since, "trust", a.Trust)
	}
	for _, link := range x.Links {
		f.Add("published link", time.Time{}, "url", link.URL, "provider", link.Name, "expires", link.Expires)
	}
	if row, allowed := s.Allowed.table.Get(f.Person.Key()); allowed {
		f.Add("allowed", row.At.UTC(), "reason", row.Rating.Reason)
	}
	for _, ratings := range s.allRatings() {
		if r, kept := ratings.replaced.Get(f.Person.Key()); kept {
			was := r.Before.Rating
			f.Add("rating before a restore", r.At.UTC(), "opinion", was.Opinion, "reason", was.Reason)
		}
	}
}

// discloseMentions finds the person in the reasons and links of others.
func (s *State) discloseMentions(f *disclosure.File) {
	key := f.Person.Key()
	for _, ratings := range s.allRatings() {
		for about, row := range ratings.Rows() {
			if about != key {
				f.Mention("a reason", row.At.UTC(), row.Rating.Reason)
			}
		}
		for _, r := range ratings.replaced.Rows() {
			f.Mention("a reason before a restore", r.At.UTC(), r.Before.Rating.Reason)
		}
	}
	for _, list := range s.Verdicts.View().Lists {
		for statement := range s.Verdicts.Statements(list.Layer) {
			rating, _ := statement.Body.(signing.Rating)
			if statement.Key != key {
				f.Mention("a list", time.Time{}, rating.Reason)
			}
		}
	}
}

// discloseJournal does not say which admin acted.
func (s *State) discloseJournal(f *disclosure.File) {
	address := f.Person.String()
	for _, notice := range s.Notices() {
		if notice.About == address {
			// An accuser may be a private buddy.
			f.AddMarked(notice.Kind == admin.NoticeAccused, "notice to the admin", notice.At, "text", notice.Text)
		} else {
			f.Mention("a notice", notice.At, notice.Text)
		}
	}
	for _, a := range s.Actions() {
		switch {
		case a.Target == address || strings.Contains(a.Target, f.Person.Key().String()):
			f.AddMarked(a.Action == "report", "admin's action about them", a.At, "action", a.Action, "detail", a.Detail)
		case a.Actor == address:
			f.Add("their action as an admin", a.At, "action", a.Action)
		default:
			f.Mention("the audit log", a.At, a.Target, a.Detail)
		}
	}
}
