package ops

import (
	"context"
	"fmt"
	"slices"

	"hearsay/node/admin"
	"hearsay/node/internal/index"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

func (o subjects) retract(ctx context.Context, r admin.SubjectRequest) (admin.Retraction, error) {
	return o.retractAsSeen(ctx, admin.RetractRequest{Subject: r.Subject})
}

func (o subjects) retractAsSeen(ctx context.Context, r admin.RetractRequest) (result admin.Retraction, err error) {
	if r.DryRun {
		ref, err := resolve(o.Parts, r.Subject)
		if err != nil {
			return result, err
		}
		return retractable(o.Parts, ref), nil
	}
	result.Answer, err = o.change(ctx, r.Subject, func(tx *local.Tx, ref trust.Ref) (err error) {
		if err := checkDigest(o.Parts, ref, r.Digest); err != nil {
			return err
		}
		tx.Audit("retract", ref.String(), "")
		var found bool
		result, found, err = retractAll(o.Parts, tx, ref)
		if err == nil && !found {
			return admin.Hint(fmt.Errorf("this node has said nothing about %s", ref),
				"`hearsay allow` overrules what others say")
		}
		return err
	})
	return result, err
}

// retractable says what [retractAll] would take back. The digest has what people said, and not what the node counts.
func retractable(p *parts.Parts, ref trust.Ref) admin.Retraction {
	says := func(layer index.Layer) signing.Body { return p.Verdicts.Statement(layer, ref.Key).Body }
	r := admin.Retraction{
		Answer: p.Verdicts.Answer(verdicts.ForAdmin, ref), Rating: says(verdicts.OwnRatings) != nil,
		Assessment: says(verdicts.Assessments) != nil, Counts: says(verdicts.Contacts) != nil,
	}
	for name, list := range p.Verdicts.View().Lists {
		isOn := func(key signing.Key) bool { return p.Verdicts.Statement(list.Layer, key).Body != nil }
		if list.Imported && !list.Allow && slices.ContainsFunc(local.ListedAs(ref), isOn) {
			r.Lists = append(r.Lists, name)
		}
	}
	slices.Sort(r.Lists)
	var latest admin.Seen
	r.Reports, latest = p.Local.Reports.Held(ref.Key)
	held := fmt.Sprint(says(verdicts.OwnRatings), r.Assessment, r.Lists, r.Reports, latest)
	r.Digest = signing.KeyOf(held).String()[:16]
	return r
}

// checkDigest refuses a retraction that would take back something else than the admin was shown.
func checkDigest(p *parts.Parts, ref trust.Ref, digest string) error {
	if digest == "" || digest == retractable(p, ref).Digest {
		return nil
	}
	return admin.Hint(fmt.Errorf("what this node holds about %s has changed since you looked", ref),
		"nothing was taken back; look at it again")
}

// retractAll takes back all that this node holds against or for a subject, and so concedes its appeal.
func retractAll(p *parts.Parts, tx *local.Tx, ref trust.Ref) (result admin.Retraction, found bool, err error) {
	listed := p.Waves.Retract(tx, ref)
	for _, covered := range p.Waves.Covers(ref)[1:] {
		if _, _, err := tx.Retract(covered); err != nil {
			return result, false, err
		}
	}
	p.Contacts.Retract(tx, ref)
	if ref.Subject.IsDomain() {
		p.Assessor.Forget(tx, ref.Subject)
	}
	if _, err := p.Appeals.Decide(tx, ref.Key, xmppdata.Retracted, ""); err != nil {
		return result, false, err
	}
	result, found, err = tx.Retract(ref)
	return result, found || listed, err
}
