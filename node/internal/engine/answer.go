package engine

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// Answer says how far to trust a subject, as anyone may be told.
func (e *Engine) Answer(subject trust.Subject) trust.Answer { return e.AnswerFor(ForAnyone, subject) }

// AnswerFor says how far to trust a subject.
func (e *Engine) AnswerFor(audience Audience, subject trust.Subject) trust.Answer {
	ref, now := subject.Ref(), e.now()
	e.mu.RLock()
	defer e.mu.RUnlock()
	return e.answer(audience, ref, now)
}

// answer is for a holder of the lock.
func (e *Engine) answer(audience Audience, ref trust.Ref, now time.Time) trust.Answer {
	var domain trust.Outcome
	if ref.IsAccount() {
		own, recalled := e.recallAccount(ref.Key, signing.At(now))
		judged := e.recallDomain(ref.Domain(), now)
		domain = judged.outcome()
		if recalled && judged&isSpecial == 0 && audience != ForSubject {
			return plainAnswer(ref, own.Under(domain))
		}
	}
	h := e.hear(e.view.Load(), now)
	defer h.adjourn()
	return h.answer(ref, h.judgeFor(audience, ref, domain))
}

func plainAnswer(ref trust.Ref, outcome trust.Outcome) trust.Answer {
	return trust.Answer{Subject: ref.String(), Score: outcome.Score, Verdict: outcome.Verdict, Known: outcome.Known}
}

func (h *hearing) answer(ref trust.Ref, outcome trust.Outcome) trust.Answer {
	a := plainAnswer(ref, outcome)
	if h.Affiliation != nil {
		a.Affiliation = &trust.Affiliation{Type: h.Affiliation.Type, Since: h.Affiliation.Since.UTC(), Trust: h.Affiliation.Trust}
	}
	if outcome.Contact.Requests > 0 {
		a.Contact = new(outcome.Contact)
	}
	if ref.IsAccount() {
		a.Links = h.e.linksOf(h.view, ref, signing.At(h.now))
	}
	return a
}

// Resolve reads an address or a hash, and adds what the node knows about a hash.
func (e *Engine) Resolve(text string) (trust.Ref, error) {
	ref, err := trust.ParseRef(text)
	if err != nil || !ref.Subject.IsZero() {
		return ref, admin.Hint(err, "give a domain, a JID, or *.domain for a domain with its subdomains")
	}
	e.mu.RLock()
	defer e.mu.RUnlock()
	if known := e.identify(e.view.Load(), ref.Key); !known.Domain().IsZero() {
		return known, nil
	}
	return ref, nil
}

func (e *Engine) answerRef(ref trust.Ref) (a trust.Answer) {
	e.read(func() { a = e.answer(ForAdmin, ref, e.now()) })
	return a
}

// Score gives the admin the answer about an address as they typed it.
func (e *Engine) Score(_ context.Context, r admin.SubjectRequest) (trust.Answer, error) {
	ref, err := e.Resolve(r.Subject)
	if err != nil {
		return trust.Answer{}, err
	}
	return e.answerRef(ref), nil
}

// Explain gives the admin an answer with everything behind it.
func (e *Engine) Explain(_ context.Context, r admin.SubjectRequest) (trust.Explanation, error) {
	ref, err := e.Resolve(r.Subject)
	if err != nil {
		return trust.Explanation{}, err
	}
	return e.ExplainFor(ForAdmin, ref), nil
}

// ExplainFor gives an answer with the ratings behind it that the audience may see.
func (e *Engine) ExplainFor(audience Audience, ref trust.Ref) trust.Explanation {
	e.mu.RLock()
	defer e.mu.RUnlock()
	h := e.hear(e.view.Load(), e.now())
	defer h.adjourn()
	explanation := h.explain(audience, ref)
	if ref.IsAccount() {
		if domain := h.explain(audience, ref.Domain().Ref()); domain.Known {
			explanation.Domain = &domain
		}
	}
	return explanation
}

func (h *hearing) explain(audience Audience, ref trust.Ref) trust.Explanation {
	outcome := h.judgeWhole(audience, ref)
	x := trust.Explanation{
		Answer: h.answer(ref, outcome), Ground: outcome.Ground, Contributions: h.contributions(ref),
		Why: h.view.settings.Rules.Why(outcome, h.who(ref, outcome)),
	}
	if audience == ForAdmin {
		x.Notes = h.notes(ref)
	}
	return x
}

// notes tell what is no rating, and yet bears on the case.
func (h *hearing) notes(ref trust.Ref) (notes []string) {
	if h.Affiliation != nil {
		notes = append(notes, h.e.affiliationNote(h.view, ref))
	}
	notes = append(notes, h.e.extension.Notes(ref.Subject)...)
	note := func(applies bool, text string) {
		if applies {
			notes = append(notes, text)
		}
	}
	d, _ := h.e.dossiers.Get(ref.Key)
	doubted := len(d.Reports) - len(d.only(filedReport.counts).Reports)
	note(h.Word != "" && len(h.Voices) > 0, "the admin's word is the score, so the other ratings do not count here")
	note(slices.ContainsFunc(h.Voices, func(v trust.Voice) bool { return v.SetAside }),
		"an assessment does not count where it would offset an accusation")
	note(doubted > 0, fmt.Sprintf("reports that earn no points: %d; `hearsay reports` says why", doubted))
	note(h.e.tallies[ref.Key].personal, "one person's report of abuse is neither published nor shown to others until a second person reports")
	note(h.BlockedWriters > 0, fmt.Sprintf("blocked accounts on this domain: %d of the %d that wrote to this server", h.BlockedWriters, h.Writers))
	note(h.Spared, "this server has known it for a week with no complaint, so it is spared its domain's limit")
	note(ref.Subject.IsZero() && ref.IsAccount(), "this node knows the account only by its hash, and its domain only from a rater's hint")
	return notes
}

// who names what an outcome's ground points at.
func (h *hearing) who(ref trust.Ref, outcome trust.Outcome) string {
	switch outcome.Ground {
	case trust.GroundDomain:
		return ref.Domain().String()
	case trust.GroundImported:
		return h.view.role(h.entries[h.word].Layer()).list
	case trust.GroundAllowed:
		entry := h.entries[h.allowance]
		if reason := entry.Rating().Reason; entry.Layer() == h.e.shelves.protected {
			return reason
		} else if reason != "" {
			return fmt.Sprintf("the admin allowed it (%s)", reason)
		}
		return "the admin allowed it"
	case trust.GroundUnconfirmed:
		return h.e.nameOf(h.view, outcome.Pivot.ID)
	case trust.GroundOneSource:
		for _, voice := range h.Voices {
			if voice.Rater.Source() == outcome.Pivot && voice.Rater != outcome.Pivot {
				return "one source, " + h.e.nameOf(h.view, outcome.Pivot.ID) + " and the nodes behind it,"
			}
		}
		for _, voice := range h.Voices {
			if voice.Rater == outcome.Pivot {
				return h.e.contribution(h.view, h.entries[voice.Tag], signing.At(h.now)).Rater
			}
		}
	}
	return ""
}

// contributions lists the admin's word first, and then the voices, heaviest first.
func (h *hearing) contributions(ref trust.Ref) []trust.Contribution {
	list := []trust.Contribution{}
	describe := func(entry index.Entry) trust.Contribution {
		c := h.e.contribution(h.view, entry, signing.At(h.now))
		if entry.Key() != ref.Key {
			c.About, c.Points, c.Contacts, c.Complaints = h.e.identify(h.view, entry.Key()).Subject, 0, 0, 0
		}
		return c
	}
	voiced := map[int]bool{}
	for _, voice := range h.Voices {
		voiced[voice.Tag] = true
	}
	for i, entry := range h.entries {
		if !voiced[i] && h.view.role(entry.Layer()).part != partAllowed {
			c := describe(entry)
			if h.Word != "" && i == h.word {
				c.OpinionShare, c.Effect = trust.Full, float64(h.WordScore)
			}
			list = append(list, c)
		}
	}
	for i, effect := range trust.Effects(h.Voices) {
		voice := h.Voices[i]
		c := describe(h.entries[voice.Tag])
		c.Points, c.Contacts, c.Complaints = voice.Points, voice.Contacts, voice.Complaints
		c.OpinionShare, c.ReportShare = voice.OpinionShare, voice.ReportShare
		if h.Word == "" {
			c.Effect = math.Round(effect*100) / 100
		}
		if c.Kind == trust.RaterReporter {
			c.Rater, c.Reporters = "a local reporter", 1
		}
		list = append(list, c)
	}
	return list
}

// contribution describes an entry, without its shares. The caller holds the lock.
func (e *Engine) contribution(v *view, entry index.Entry, now signing.Time) trust.Contribution {
	role, r := v.role(entry.Layer()), entry.Rating()
	c := trust.Contribution{Kind: role.kind, Rater: e.raterName(v, role), Weight: trust.Full, Reason: r.Reason, Assessed: r.Assessed}
	if role.rater != nil {
		c.ID, c.Weight = role.rater.ID, role.rater.Weight
		for _, endorser := range role.rater.Path {
			c.Path = append(c.Path, e.nameOf(v, endorser.ID))
		}
	}
	if r.OpinionExpires > now && role.part != partAllowed {
		c.Opinion = &r.Opinion
	}
	if r.TallyExpires > now {
		c.Points, c.Reporters, c.Contacts, c.Complaints = r.Points, r.Reporters, r.Contacts, r.Complaints
	}
	if expires := max(r.OpinionExpires, r.TallyExpires); expires < index.Never {
		c.Expires = expires.UTC()
	}
	return c
}

func (e *Engine) raterName(v *view, r *role) string {
	switch r.kind {
	case trust.RaterNode:
		return e.nameOf(v, r.rater.ID)
	case trust.RaterAdmin:
		return "the admin"
	case trust.RaterReporter:
		return "local reporters"
	case trust.RaterAssessment:
		return "this node's assessment"
	case trust.RaterContacts:
		return "this node's contact counts"
	default:
		return "the list " + r.list
	}
}
