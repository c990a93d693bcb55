package node

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"hearsay/node/admin"
	"hearsay/node/internal/console"
	"hearsay/node/internal/httpapi"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/xmpp"
)

const (
	// maxConnections bounds the HTTP clients at one time. Further ones wait.
	maxConnections = 2048
	// shutdownGrace is how long requests may go on once the node is stopping.
	shutdownGrace = 5 * time.Second
)

// serveOperations adds those of the parts, and those that need the whole node.
func (n *Node) serveOperations() {
	to := n.operations
	ops.Serve(to, n.parts)
	admin.GetStatus.Handle(to, n.status)
	admin.Examine.Handle(to, n.examine)
	admin.Archive.Handle(to, n.archive)
	admin.InstallKey.Handle(to, n.installKey)
	admin.OpenConsole.Handle(to, n.openConsole)
}

// routes is what the HTTP port serves.
func (n *Node) routes() *httpapi.API {
	token := func() string { return n.config.Load().HTTP.Token }
	api := httpapi.New(httpapi.Options{Verdicts: n.parts.Verdicts, Now: n.parts.Now, Health: n.store.Err, Token: token})
	api.ServeStanding(n.operations.Client())
	api.Handle("GET /metrics", n.metrics.ServeHTTP)
	api.Mount(console.Prefix, n.console)
	return api
}

func (n *Node) status(ctx context.Context, _ admin.None) (admin.Status, error) {
	status := ops.Status(n.parts)
	status.Listen, status.HTTP = append([]string{}, n.listening...), n.httpAddress()
	status.Warn(n.parts.Subscriptions.Warnings()...)
	status.XMPP = n.bridge.Status(ctx)
	status.Warnings = append(status.Warnings, xmpp.Warnings(status.XMPP)...)
	return status, nil
}

func (n *Node) httpAddress() string {
	if n.port == nil {
		return ""
	}
	return n.port.Addr().String()
}

func (n *Node) servePort(ctx context.Context) error {
	if n.port == nil {
		return nil
	}
	return n.serve(ctx, netutil.LimitListener(n.port, maxConnections), n.metrics.Timing(n.routes()), &http.Server{
		ReadTimeout: 30 * time.Second, WriteTimeout: 5 * time.Minute, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 32 << 10,
	})
}

func (n *Node) serve(ctx context.Context, listener net.Listener, handler http.Handler, server *http.Server) error {
	// The store closes after this returns, so it waits for every operation, however long.
	var busy sync.RWMutex
	defer busy.Lock()
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if busy.TryRLock() {
			defer busy.RUnlock()
			handler.ServeHTTP(w, r)
		}
	})
	server.BaseContext = func(net.Listener) context.Context { return ctx }
	server.ErrorLog = slog.NewLogLogger(n.log.Handler(), slog.LevelWarn)
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // It cuts off the requests that are left.
	}
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
