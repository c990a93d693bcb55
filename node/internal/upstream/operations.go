package upstream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/when"
)

const (
	defaultEvery = time.Hour
	minEvery     = time.Second
)

// Add fetches a list and subscribes to it. A list that cannot be fetched is not added.
func (s *Subscriptions) Add(ctx context.Context, r admin.AddSubscriptionRequest) (admin.SubscriptionChange, error) {
	from, err := parseSource(r.Source)
	if err != nil {
		return admin.SubscriptionChange{}, err
	}
	name := cmp.Or(r.Name, from.host())
	sub := subscription{
		admin.List{Name: name, Kind: admin.Subscribed, Trust: admin.DefaultTrust, Allow: r.Allow},
		record{plan: plan{from, defaultEvery}, Format: r.Format},
	}
	if err := cmp.Or(r.Check(), sub.agree(r.SubscriptionTerms), s.checkNew(sub)); err != nil {
		return admin.SubscriptionChange{}, err
	}
	d, err := s.fetchFor(ctx, sub, r.Previewed, false)
	if err != nil {
		return admin.SubscriptionChange{}, admin.Hint(fmt.Errorf("%s: %w", from, err),
			cmp.Or(admin.AsError(err).Hint, "check the address")+"; nothing was subscribed")
	}
	s.changing.Lock()
	defer s.changing.Unlock()
	if err := s.checkNew(sub); err != nil {
		return admin.SubscriptionChange{}, err
	}
	o := occasion{action: "subscription add", dryRun: r.DryRun}
	change, err := s.replace(ctx, sub.took(d, s.state.Now()), d.entries, o)
	return s.present(change, sub, d), err
}

// checkNew refuses a source twice too, since it would then be its own second source.
func (s *Subscriptions) checkNew(sub subscription) error {
	for _, other := range s.all() {
		if other.Source == sub.Source {
			return admin.Hint(fmt.Errorf("this node already subscribes to that list, as %s", other.Name),
				"`hearsay subscription set` changes its terms")
		}
	}
	if _, taken := s.records.Get(sub.Name); taken {
		return admin.Hint(fmt.Errorf("another subscription is named %s", sub.Name), "choose a name with --name")
	}
	return nil
}

func (sub *subscription) agree(terms admin.SubscriptionTerms) (err error) {
	if terms.Trust != nil {
		sub.Trust = *terms.Trust
	}
	if terms.Decisive != nil {
		sub.Decisive = *terms.Decisive
	}
	if terms.Every != "" {
		if sub.Every, err = when.Duration(terms.Every); err != nil {
			return err
		}
	}
	switch {
	case sub.Trust < 0 || sub.Trust > 100:
		return fmt.Errorf("trust %d is not between 0 and 100", sub.Trust)
	case sub.Allow && sub.Decisive:
		return admin.Hint(errors.New("an allow list blocks nobody, so it cannot be decisive"), "leave out --decisive")
	case sub.Format != "" && sub.Source.isPubsub():
		return admin.Hint(errors.New("a pubsub node has addresses or their hashes, in no format"), "leave out --format")
	case sub.Every < minEvery:
		return admin.Hint(fmt.Errorf("%s is too short a time between fetches", sub.Every),
			"most lists need no more than 1h")
	}
	return nil
}

// Set changes a subscription's terms. It fetches nothing.
func (s *Subscriptions) Set(ctx context.Context, r admin.SetSubscriptionRequest) (admin.SubscriptionChange, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	sub, err := s.find(r.Name)
	if err == nil {
		err = sub.agree(r.SubscriptionTerms)
	}
	if err != nil {
		return admin.SubscriptionChange{}, err
	}
	return s.replace(ctx, sub, s.state.ListEntries(sub.Name), occasion{action: "subscription set", dryRun: r.DryRun})
}

// Refresh fetches a list now.
func (s *Subscriptions) Refresh(
	ctx context.Context, r admin.RefreshSubscriptionRequest,
) (admin.SubscriptionChange, error) {
	sub, err := s.find(r.Name)
	if err != nil {
		return admin.SubscriptionChange{}, err
	}
	d, trouble := s.fetchFor(ctx, sub, r.Previewed, r.Force)
	if errors.Is(trouble, errPreviewGone) {
		return admin.SubscriptionChange{}, trouble // That says nothing against the list.
	}
	change, err := s.conclude(ctx, sub, d, trouble, occasion{"subscription refresh", r.DryRun, r.Force})
	switch {
	case err == nil:
		change = s.present(change, sub, d)
	case errors.Is(err, errShrunk):
		err = admin.Hint(err, "the old list stays in force; if the new one is right, pass --force")
	case trouble != nil:
		err = admin.Hint(fmt.Errorf("%s: %w", sub.Source, err),
			"the old list stays in force, and the node keeps trying")
	}
	return change, err
}

// Remove ends a subscription, and with it every verdict that rested on it.
func (s *Subscriptions) Remove(ctx context.Context, r admin.NameRequest) (admin.SubscriptionChange, error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	sub, _ := s.find(r.Name) // There may be a list even if damage took its record.
	var change admin.ListChange
	err := s.change(ctx, r.DryRun, func(tx *local.Tx) (err error) {
		change, err = tx.RemoveList(admin.Subscribed, r.Name, r.DryRun)
		if errors.Is(err, local.ErrNoSuchList) {
			return errNoSuch(r.Name)
		}
		s.records.In(tx).Delete(r.Name)
		tx.Audit("subscription remove", r.Name, fmt.Sprintf("%d retracted", change.Retracted))
		return err
	})
	return admin.SubscriptionChange{ListChange: change, Subscription: s.describe(sub)}, err
}

// List describes the subscriptions, by name.
func (s *Subscriptions) List(context.Context, admin.None) ([]admin.Subscription, error) {
	described := []admin.Subscription{}
	for _, sub := range s.all() {
		described = append(described, s.describe(sub))
	}
	return described, nil
}

func (s *Subscriptions) fetch(ctx context.Context, sub subscription) (delivery, error) {
	if sub.Source.isPubsub() {
		return s.fetchNode(ctx, sub.plan)
	}
	return s.download(ctx, sub)
}
