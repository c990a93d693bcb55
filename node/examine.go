package node

import (
	"context"
	"reflect"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/doctor"
	"hearsay/node/internal/ops"
)

// Examine checks a node's folder and, if it runs, its links. It changes nothing.
func Examine(ctx context.Context, dir string) []admin.Check { return doctor.Examine(ctx, dir) }

// examine is the daemon's half of [Examine].
func (n *Node) examine(ctx context.Context, _ admin.None) ([]admin.Check, error) {
	status := ops.Status(n.parts)
	facts := doctor.Running{
		Version: Version(), Failures: ops.Failures(n.parts), Stale: n.parts.Subscriptions.Warnings(),
	}
	status.XMPP = n.bridge.Status(ctx)
	facts.Status = status
	if onDisk, err := config.Load(n.dir); err == nil {
		facts.Outdated = !reflect.DeepEqual(onDisk, n.config.Load())
	}
	return facts.Checks(), nil
}
