package engine

import (
	"slices"
	"sync"
	"time"

	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// reporters stand for the local reporters of any one subject. Each is a source of its own.
var reporters = func() (raters [maxAuthors]trust.Rater) {
	for i := range raters {
		raters[i].Weight = trust.Full
	}
	return raters
}()

// A hearing gathers and judges one subject's case. It holds entries, so it is
// good only while the lock is held.
type hearing struct {
	trust.Case
	e    *Engine
	view *view
	now  time.Time
	// entries are those that count. A voice's Tag is its entry's place here.
	entries []index.Entry
	// word and allowance are the places of the entries behind Word and Allowed.
	word, allowance int
	// covered is set when a wildcard over the subject is rated, even by a rater that exempts it.
	covered bool
	// isAccount is set unless the subject is known to be a domain or a wildcard.
	isAccount bool
	// acquainted and familiar say whether this server knows the account, and has for long.
	acquainted, familiar bool
	// audience is who the case is gathered for, and private is set if it has something that not anyone may see.
	audience Audience
	private  bool
}

var hearings = sync.Pool{New: func() any { return new(hearing) }}

// hear starts a hearing, which the caller must adjourn.
func (e *Engine) hear(v *view, now time.Time) *hearing {
	h := hearings.Get().(*hearing)
	h.e, h.view, h.now = e, v, now
	return h
}

func (h *hearing) adjourn() { hearings.Put(h) }

// judge judges a subject on its own merits.
func (h *hearing) judge(ref trust.Ref) trust.Outcome {
	*h = hearing{
		Case: trust.Case{Voices: h.Voices[:0], Sheltered: h.view.shelters(ref)}, entries: h.entries[:0],
		e: h.e, view: h.view, now: h.now, audience: h.audience, isAccount: ref.Subject.IsZero() || ref.Subject.IsAccount(),
	}
	now := signing.At(h.now)
	for entry := range h.e.index.About(ref.Key) {
		h.take(entry, now)
	}
	if h.isAccount {
		return h.judgeAccount(ref, now)
	}
	return h.judgeDomain(ref.Subject, now)
}

func (h *hearing) judgeAccount(ref trust.Ref, now signing.Time) trust.Outcome {
	h.Affiliation, h.HomeWeight = h.e.affiliationOf(h.view, ref, now)
	if h.Affiliation != nil && h.HomeWeight == 0 && h.e.heard[ref.Key].embedded && h.hides() {
		h.Affiliation = nil
	}
	if h.familiar && len(h.e.board.sparing) > 0 {
		_, sparing := h.e.board.sparing[ref.Domain().Key()]
		_, reported := h.e.tallies[ref.Key]
		h.Spared = sparing && !reported
	}
	return h.view.settings.Rules.Judge(&h.Case, h.now)
}

func (h *hearing) judgeDomain(domain trust.Subject, now signing.Time) trust.Outcome {
	if h.e.index.HasWildcards() {
		for wildcard := range domain.Wildcards() {
			for entry := range h.e.index.About(wildcard.Key()) {
				h.takeWildcard(domain, entry, now)
			}
		}
	}
	// A domain answers for its accounts only while this node's count of their first contacts lasts.
	if slices.ContainsFunc(h.entries, func(entry index.Entry) bool { return entry.Layer() == h.e.shelves.contacts.layer }) {
		h.Writers, h.BlockedWriters = h.e.board.writersOn(domain)
	}
	return h.view.settings.Rules.JudgeDomain(&h.Case)
}

// judgeWhole judges a subject, and an account under its domain. The hearing is left with the subject's own case.
func (h *hearing) judgeWhole(audience Audience, ref trust.Ref) trust.Outcome {
	var domain trust.Outcome
	if ref.IsAccount() {
		domain = h.judge(ref.Domain().Ref())
	}
	return h.judgeFor(audience, ref, domain)
}

// take hears an entry about the subject itself.
func (h *hearing) take(entry index.Entry, now signing.Time) {
	role := h.view.role(entry.Layer())
	switch {
	case role.part == partNone:
		return
	case role.part == partAcquaintance:
		h.acquainted, h.familiar = acquaintanceOf(entry, now)
		return
	case !h.isAccount && entry.IsWildcard() && h.skipsWildcard(role, h.e.identify(h.view, entry.Key()).Subject):
		return
	}
	voice := trust.Voice{Rater: role.rater, Tag: len(h.entries)}
	voice.Opinion, voice.HasOpinion = entry.Opinion(now)
	voice.Assessed = voice.HasOpinion && !h.isAccount && entry.IsAssessed()
	var tallied bool
	voice.Points, voice.Contacts, voice.Complaints, tallied = entry.Tally(now)
	tallied = tallied && h.screenTally(&voice, role, entry)
	if !voice.HasOpinion && !tallied {
		return
	}
	h.entries = append(h.entries, entry)
	switch role.part {
	case partVoice:
		h.Voices = append(h.Voices, voice)
	case partReports:
		h.takeReporters(h.e.tallies[entry.Key()], voice.Tag, now)
	default:
		h.takeWord(role, entry, voice)
	}
}

func (h *hearing) takeReporters(t localTally, tag int, now signing.Time) {
	for i, end := range t.ends {
		if end > now {
			h.Voices = append(h.Voices, trust.Voice{Rater: &reporters[i], Points: t.Each, Tag: tag})
		}
	}
}

// takeWord hears the admin: an allowance, a rating, or an imported list. Of several lists the harshest stands.
func (h *hearing) takeWord(role *role, entry index.Entry, voice trust.Voice) {
	switch {
	case role.part == partAllowed:
		h.Allowed, h.allowance = true, voice.Tag
	case role.part == partOwnRating:
		h.Word, h.WordScore, h.word = trust.GroundOwnRating, voice.Opinion, voice.Tag
	case !voice.HasOpinion || entry.IsAssessed():
		h.takeRecovered(entry, voice)
	case h.Word == "" || h.Word == trust.GroundImported && voice.Opinion < h.WordScore:
		h.Word, h.WordScore, h.word = trust.GroundImported, voice.Opinion, voice.Tag
	}
}

// takeRecovered hears a tally or an assessment that came back from buddies. It
// is one source, unless the node has newer evidence of that sort.
func (h *hearing) takeRecovered(entry index.Entry, voice trust.Voice) {
	if _, reported := h.e.tallies[entry.Key()]; reported {
		voice.Points = 0
	}
	if _, assessed := h.e.index.Get(h.e.shelves.assessments.layer, entry.Key()); assessed {
		voice.HasOpinion, voice.Assessed = false, false
	}
	voice.Contacts, voice.Complaints = 0, 0
	h.Voices = append(h.Voices, voice)
}

// skipsWildcard reports whether a rater's wildcard leaves out a domain. Only the
// admin's own rating or allowance covers this server's domains and services.
func (h *hearing) skipsWildcard(role *role, domain trust.Subject) bool {
	h.covered = true
	return role.part != partOwnRating && role.part != partAllowed && h.view.isUnderOwn(domain)
}

// takeWildcard hears the opinion in a wildcard's entry, unless its rater has given a more specific one.
func (h *hearing) takeWildcard(domain trust.Subject, entry index.Entry, now signing.Time) {
	role := h.view.role(entry.Layer())
	opinion, has := entry.Opinion(now)
	if !has || role.part == partNone || h.skipsWildcard(role, domain) || h.hasOpinionIn(entry.Layer(), now) {
		return
	}
	for i := range h.Voices {
		// The rater has one opinion, and an assessment is no exemption from their wildcard.
		if v := &h.Voices[i]; v.Assessed && v.Rater == role.rater {
			v.HasOpinion, v.Assessed = false, false
		}
	}
	voice := trust.Voice{Rater: role.rater, HasOpinion: true, Opinion: opinion, Tag: len(h.entries)}
	h.entries = append(h.entries, entry)
	if role.part == partVoice {
		h.Voices = append(h.Voices, voice)
	} else {
		h.takeWord(role, entry, voice)
	}
}

func (h *hearing) hasOpinionIn(layer index.Layer, now signing.Time) bool {
	return slices.ContainsFunc(h.entries, func(entry index.Entry) bool {
		_, opined := entry.Opinion(now)
		return opined && entry.Layer() == layer && (!entry.IsAssessed() || entry.IsWildcard())
	})
}

// identify finds out what it can about a key: its name, or else a hint at its domain. The caller holds the lock.
func (e *Engine) identify(v *view, key signing.Key) trust.Ref {
	ref := trust.Ref{Key: key}
	var hint []byte
	var heaviest *trust.Rater
	for entry := range e.index.About(key) {
		role := v.role(entry.Layer())
		text, named := entry.Text()
		if role.part == partNone || len(text) == 0 {
			continue
		}
		if named {
			ref.Subject, _ = trust.ParseSubject(string(text)) // It was canonical when it came.
			return ref
		}
		if hint == nil || outranks(role.rater, heaviest) {
			hint, heaviest = text, role.rater
		}
	}
	if known, ok := e.identifyUnrated(v, key); ok {
		return known
	}
	if hint != nil {
		ref.Hint, _ = trust.ParseSubject(string(hint))
	}
	return ref
}

// outranks says whose hint to believe. No rater is the admin.
func outranks(a, b *trust.Rater) bool {
	return b != nil && (a == nil || a.Weight > b.Weight || a.Weight == b.Weight && a.ID.Compare(b.ID) < 0)
}

// identifyUnrated looks for a key among the accounts, and the wildcards over the server's own domains.
func (e *Engine) identifyUnrated(v *view, key signing.Key) (trust.Ref, bool) {
	if account, ok := e.accounts.Get(key); ok {
		return trust.Ref{Key: key, Subject: account.Subject}, true
	}
	if heard, ok := e.heard[key]; ok {
		return trust.Ref{Key: key, Subject: heard.subject}, true
	}
	if wildcard, ok := v.ownWildcards[key]; ok {
		return trust.Ref{Key: key, Subject: wildcard}, true
	}
	for domain, h := range v.homes {
		if h.accounts != nil && h.accounts.others[slot{signing.KindAffiliation, key}].Domain == domain.String() {
			return trust.Ref{Key: key, Hint: domain}, true
		}
	}
	return trust.Ref{}, false
}
