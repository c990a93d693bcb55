package node

import (
	"cmp"
	"context"
	"reflect"
	"runtime/debug"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/doctor"
	"hearsay/node/internal/metrics"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/xmpp"
)

func (n *Node) status(ctx context.Context, _ admin.None) (admin.Status, error) {
	status := ops.Status(n.parts)
	status.Listen, status.HTTP = append([]string{}, n.listening...), n.httpAddress()
	status.Warn(n.parts.Subscriptions.Warnings()...)
	status.Warn(n.reloadFailures()...)
	status.XMPP = n.bridge.Status(ctx)
	status.Warnings = append(status.Warnings, xmpp.Warnings(status.XMPP)...)
	return status, nil
}

func (n *Node) reloadFailures() []*admin.Error {
	if refusal := n.refusal.Load(); refusal != nil {
		return []*admin.Error{refusal}
	}
	return nil
}

// Examine checks a node's folder and, if it runs, its links. It changes nothing.
func Examine(ctx context.Context, dir string) []admin.Check { return doctor.Examine(ctx, dir) }

// examine is the daemon's half of [Examine].
func (n *Node) examine(ctx context.Context, _ admin.None) ([]admin.Check, error) {
	status, _ := n.status(ctx, admin.None{}) // It cannot fail.
	facts := doctor.Running{
		Version: Version(), Status: status, Stale: n.parts.Subscriptions.Warnings(),
		Failures: append(ops.Failures(n.parts), n.reloadFailures()...),
	}
	if onDisk, err := config.Load(n.dir); err == nil {
		facts.Outdated = !reflect.DeepEqual(onDisk, n.config.Load())
	}
	return facts.Checks(), nil
}

// scrapeTimeout bounds how long a scrape waits for a component that is starting over.
const scrapeTimeout = 5 * time.Second

func (n *Node) snapshot() metrics.Snapshot {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	status, _ := n.status(ctx, admin.None{}) // Neither can fail.
	subscriptions, _ := n.parts.Subscriptions.List(ctx, admin.None{})
	return metrics.Snapshot{
		Status: status, Subscriptions: subscriptions, Stopped: n.parts.Watch.SinceStart(),
		StoreFailing: n.store.Err() != nil, ReloadRefused: n.refusal.Load() != nil,
	}
}

// version is set by the linker when a package is built.
var version string

// Version says which Hearsay this is: the package's version, or else what Go recorded of the checkout.
func Version() string {
	recorded := ""
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "(devel)" {
		recorded = strings.TrimPrefix(info.Main.Version, "v")
	}
	return cmp.Or(version, recorded, "unreleased")
}
