package engine

import (
	"context"
	"fmt"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

const (
	// raiseEvery is how long the admin is left in peace about one domain.
	raiseEvery = 7 * 24 * time.Hour
	// maxRaised bounds the domains that are raised in that time. A peer can make up services without end.
	maxRaised = 100
)

// isUnderOwn reports whether a subject is at or under one of the server's domains or services.
func (v *view) isUnderOwn(subject trust.Subject) bool {
	return slices.ContainsFunc(v.settings.Domains, subject.Within) || slices.ContainsFunc(v.settings.Services, subject.Within)
}

// isService reports whether a domain is one of this server's room services or components.
func (v *view) isService(domain trust.Subject) bool {
	if !v.isUnderOwn(domain) {
		return false
	}
	_, hasAccounts := v.homes[domain]
	return !hasAccounts
}

// shelters reports whether a subject is a buddy's domain, or this server's own room or service.
func (v *view) shelters(ref trust.Ref) bool {
	return v.isService(ref.Domain()) || !ref.IsAccount() && v.homes[ref.Subject].weight > 0
}

// noteMatter queues a sheltered subject that reports have brought to the limit. The caller holds the lock.
func (e *Engine) noteMatter(ref trust.Ref) {
	if _, raised := e.raised.Get(ref.Domain()); !raised && len(e.board.matters) < maxRaised {
		e.board.matters[ref.Domain()] = ref
		signal(e.mattersDue)
	}
}

func (e *Engine) keepRaising(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-e.mattersDue:
		}
		if err := e.Change(ctx, (*Change).raiseMatters); err != nil {
			e.log.Error("cannot leave the admin a notice", "cause", err)
		}
	}
}

func (c *Change) raiseMatters() error {
	var matters map[trust.Subject]trust.Ref
	c.e.update(func() { matters, c.e.board.matters = c.e.board.matters, map[trust.Subject]trust.Ref{} })
	for domain, ref := range matters {
		if _, raised := c.e.raised.Get(domain); raised || c.e.raised.Len() >= maxRaised {
			continue
		}
		c.e.raised.Put(&c.Write, domain, signing.At(c.Now))
		whose := "a buddy's domain"
		if c.e.view.Load().isService(domain) {
			whose = "one of this server's own rooms and services"
		}
		c.Notify(admin.NoticeReported, domain.String(), fmt.Sprintf(
			"reports would have limited %[1]s, but it is %[2]s, so that is for you to decide; "+
				"`hearsay explain %[1]s` shows them, and `hearsay rate` or `hearsay retract` settles it", ref, whose))
	}
	return nil
}

func (c *Change) dropOldMatters() {
	for domain, at := range c.e.raised.Rows() {
		if at.Add(raiseEvery) <= signing.At(c.Now) {
			c.e.raised.Delete(&c.Write, domain)
		}
	}
}
