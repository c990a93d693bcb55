package assess

import (
	"context"
	"crypto/x509"
	"maps"
	"net"
	"slices"
	"time"

	"hearsay/internal/wake"
	"hearsay/node/internal/local"
	"hearsay/node/internal/probe"
	"hearsay/trust"
	"hearsay/trust/criteria"
)

// Probed is what a probe saw. The zero Probed is no probe.
type Probed struct {
	probe.Observation
	assessedBefore bool
}

// Probe looks at a domain. It fails only if ctx ends, since what it then did not see is no finding.
func (a *Assessor) Probe(ctx context.Context, domain trust.Subject) (Probed, error) {
	_, assessed := a.records.Get(domain)
	seen := a.configuredProber().Observe(ctx, domain)
	if scores := a.scoresOf(seen.Admins); len(scores) > 0 {
		seen.Facts[criteria.AdminScores] = criteria.Fact{Scores: scores, Note: "of the admins whom it names"}
	}
	seen.Facts[criteria.AdminEmail] = criteria.Fact{Unknown: true, Note: "only writing to it would show"}
	return Probed{seen, assessed}, ctx.Err()
}

func (a *Assessor) configuredProber() *probe.Prober {
	p, settings := new(a.prober), a.state.Settings().Assess
	p.Allow, p.Timeout = settings.AllowNetworks, settings.Timeout.Duration
	if settings.Roots != nil {
		p.Roots = x509.NewCertPool()
		p.Roots.AppendCertsFromPEM(settings.Roots)
	}
	switch {
	case p.Resolver != nil:
	case settings.Resolver.IsValid():
		dial := func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, settings.Resolver.String())
		}
		p.Resolver = &net.Resolver{PreferGo: true, Dial: dial}
	default:
		p.Resolver = net.DefaultResolver
	}
	return p
}

// Run probes again, one at a time, the domains that the admin had probed, until ctx ends.
func (a *Assessor) Run(ctx context.Context) {
	tried := map[trust.Subject]time.Time{}
	for live := true; live; live = wake.Sleep(ctx, time.Minute) {
		a.ProbeDue(ctx, tried)
	}
}

// ProbeDue is one round of Run. It uses tried to keep a domain that cannot be reached from being probed at each.
func (a *Assessor) ProbeDue(ctx context.Context, tried map[trust.Subject]time.Time) {
	every := a.state.Settings().Assess.Every.Duration
	if every == 0 {
		return
	}
	due := a.state.Now().Add(-every)
	maps.DeleteFunc(tried, func(_ trust.Subject, at time.Time) bool { return !at.After(due) })
	for _, domain := range slices.SortedFunc(maps.Keys(a.records.Rows()), trust.Subject.Compare) {
		r, _ := a.records.Get(domain)
		if _, recent := tried[domain]; recent || r.Probed.IsZero() || r.Probed.After(due) || ctx.Err() != nil {
			continue
		}
		tried[domain] = a.state.Now()
		if err := a.probeAgain(ctx, domain); err != nil && ctx.Err() == nil {
			a.state.Log.Error("cannot assess a domain", "domain", domain, "cause", err)
		}
	}
}

func (a *Assessor) probeAgain(ctx context.Context, domain trust.Subject) error {
	seen, err := a.Probe(ctx, domain)
	if err != nil {
		return err
	}
	return a.state.Change(ctx, func(tx *local.Tx) error {
		_, _, err := a.Learn(tx, domain, seen, nil)
		return err
	})
}
