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

	"hearsay/internal/wake"
	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/console"
	"hearsay/node/internal/httpapi"
	"hearsay/node/internal/ops"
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
	admin.Reload.Handle(to, func(context.Context, admin.None) (admin.None, error) { return admin.None{}, n.Reload() })
	admin.Examine.Handle(to, n.examine)
	admin.Archive.Handle(to, n.archive)
	admin.InstallKey.Handle(to, n.installKey)
	admin.OpenConsole.Handle(to, n.openConsole)
}

// routes is what the HTTP port serves.
func (n *Node) routes() *httpapi.API {
	api := httpapi.New(httpapi.Options{
		Verdicts: n.parts.Verdicts, Waves: n.parts.Waves, Node: n.operations.Client(), Now: n.parts.Now,
		Health: n.store.Err, Token: func() string { return n.config.Load().HTTP.Token },
	})
	api.Handle("GET /metrics", n.metrics.ServeHTTP)
	api.Mount(console.Prefix, n.console)
	api.Mount("GET /{$}", http.RedirectHandler(console.Prefix, http.StatusSeeOther))
	return api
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
	stop := wake.Go(ctx, func(ctx context.Context) {
		<-ctx.Done()
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
		defer cancel()
		_ = server.Shutdown(grace)
		_ = server.Close() // It cuts off the requests that are left.
	})
	defer stop()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// openConsole makes a login link.
func (n *Node) openConsole(context.Context, admin.None) (admin.LoginLink, error) {
	if n.port == nil {
		return admin.LoginLink{}, admin.Hint(errors.New("this node has no HTTP port, so it has no console"),
			`set listen = "127.0.0.1:5276" under [http] in `+config.File+", and restart the node")
	}
	return n.console.Invite(n.consoleOrigin()), nil
}

// consoleOrigin is where a browser finds the HTTP port.
func (n *Node) consoleOrigin() string {
	if proxy := n.config.Load().HTTP.ConsoleURL; proxy.Host != "" {
		return proxy.String()
	}
	address := *n.port.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	return "http://" + address.String()
}
