package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/signing"
	"hearsay/trust"
)

// changeSubject makes a change about a subject as the admin typed it, and gives the answer after it.
func (e *Engine) changeSubject(ctx context.Context, text string, edit func(*Change, trust.Ref) error) (trust.Answer, error) {
	ref, err := e.Resolve(text)
	if err == nil {
		err = e.Change(ctx, func(c *Change) error { return edit(c, ref) })
	}
	if err != nil {
		return trust.Answer{}, err
	}
	return e.answerRef(ref), nil
}

// Rate gives the admin's opinion of a subject.
func (e *Engine) Rate(ctx context.Context, r admin.RateRequest) (trust.Answer, error) {
	return e.changeSubject(ctx, r.Subject, func(c *Change, ref trust.Ref) error {
		expires, err := e.expiry(r.Expires, e.Settings().OpinionLifetime)
		if err != nil {
			return err
		}
		c.Audit("rate", ref.String(), fmt.Sprintf("%d %s", r.Score, r.Reason))
		rating := signing.Rating{Opinion: r.Score, OpinionExpires: signing.At(expires), Reason: r.Reason}
		return e.shelves.ratings.Put(c, Shelved{Ref: ref, Rating: rating})
	})
}

// Unrate takes back the admin's opinion alone.
func (e *Engine) Unrate(ctx context.Context, r admin.SubjectRequest) (trust.Answer, error) {
	return e.changeSubject(ctx, r.Subject, func(c *Change, ref trust.Ref) error {
		c.Audit("unrate", ref.String(), "")
		if !e.shelves.ratings.Remove(c, ref.Key) {
			return admin.Hint(fmt.Errorf("the admin has not rated %s", ref), "`hearsay explain` shows who has")
		}
		return nil
	})
}

// Retract takes back all that this node holds against or for a subject: the
// admin's rating, its users' reports, its assessment and counts, and its
// entries on imported lists.
func (e *Engine) Retract(ctx context.Context, r admin.SubjectRequest) (result admin.Retraction, err error) {
	result.Answer, err = e.changeSubject(ctx, r.Subject, func(c *Change, ref trust.Ref) (err error) {
		if result, err = c.Retract(ref); err == nil && len(c.rated)+len(result.Lists) == 0 {
			return admin.Hint(fmt.Errorf("this node has said nothing about %s", ref), "`hearsay allow` overrules what others say")
		}
		c.Audit("retract", ref.String(), "")
		return err
	})
	return result, err
}

// Retract is [Engine.Retract] as part of a larger change, in which it may be used once.
func (c *Change) Retract(ref trust.Ref) (result admin.Retraction, err error) {
	e := c.e
	result.Rating, result.Assessment = e.shelves.ratings.Remove(c, ref.Key), e.shelves.assessments.Remove(c, ref.Key)
	e.shelves.contacts.Remove(c, ref.Key)
	e.extension.Retracted(c, ref)
	if d, ok := e.dossiers.Get(ref.Key); ok {
		result.Reports = len(d.Reports)
		c.dropDossier(d)
	}
	for name, l := range e.view.Load().lists {
		if _, listed := e.statementIn(l, ref.Key); listed && l.Kind == admin.Imported {
			result.Lists = append(result.Lists, name)
			if err := c.setList(l.List, slices.Values(l.without(e, func(key signing.Key) bool { return key == ref.Key }))); err != nil {
				return result, err
			}
		}
	}
	slices.Sort(result.Lists)
	return result, nil
}

// Allow accepts a subject whatever else is known.
func (e *Engine) Allow(ctx context.Context, r admin.AllowRequest) (trust.Answer, error) {
	return e.changeSubject(ctx, r.Subject, func(c *Change, ref trust.Ref) error {
		expires, err := e.expiry(r.Expires, 0)
		if err != nil {
			return err
		}
		c.Audit("allow", ref.String(), r.Reason)
		rating := signing.Rating{OpinionExpires: cmp.Or(signing.At(expires), index.Never), Reason: r.Reason}
		c.reviseAround(ref)
		return e.shelves.allowed.Put(c, Shelved{Ref: ref, Rating: rating})
	})
}

// Unallow undoes [Engine.Allow].
func (e *Engine) Unallow(ctx context.Context, r admin.SubjectRequest) (trust.Answer, error) {
	return e.changeSubject(ctx, r.Subject, func(c *Change, ref trust.Ref) error {
		c.Audit("unallow", ref.String(), "")
		c.reviseAround(ref)
		switch {
		case e.shelves.allowed.Remove(c, ref.Key):
			return nil
		case e.IsProtected(ref.Subject):
			return admin.Hint(fmt.Errorf("%s is one of this node's domains or admins, which are always allowed", ref), "they are named in hearsay.toml")
		default:
			return admin.Hint(fmt.Errorf("%s is not allowed", ref), "`hearsay allowed` lists what is")
		}
	})
}

// IsProtected reports whether a subject is one of the node's own domains or admins.
func (e *Engine) IsProtected(subject trust.Subject) bool {
	settings := e.Settings()
	return slices.Contains(settings.Domains, subject) || slices.Contains(settings.Admins, subject)
}
