// Package xmppbridge joins a node to its XMPP server, as a XEP-0114 component.
//
// [New] makes a bridge that answers disco and ping. Each Serve method adds one
// concern, and takes the small interface that it needs from the node. Call those
// first, and then [Bridge.Run]. To change a setting, make a new bridge.
package xmppbridge

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"hearsay/trust"
	"hearsay/xmppbridge/internal/adhoc"
	"hearsay/xmppbridge/internal/router"
	"hearsay/xmppbridge/xmppdata"
)

// ErrDown means that there is no link to the XMPP server at the moment.
var ErrDown = xmppdata.ErrDown

// Config says where to connect, and who is who.
type Config struct {
	// Server is the host and port at which the XMPP server takes components.
	Server string
	// Address is the component's, spelled as in the server's configuration.
	Address string
	Secret  string
	// Hosts are the domains on which the server has its users.
	Hosts  []trust.Subject
	Admins []trust.Subject
	// IsBuddy reports whether a domain is a buddy's. It must be quick.
	IsBuddy func(domain trust.Subject) bool
	Now     func() time.Time
	Log     *slog.Logger
}

// A Bridge is the component.
type Bridge struct {
	router   *router.Router
	commands *adhoc.Commands
	// reporters fill in their concern's part of the status.
	reporters []func(*Status)
}

// New makes a bridge, which connects when it runs.
func New(config Config) (*Bridge, error) {
	r, err := router.New(router.Config{
		Settings: xmppdata.Settings{Server: config.Server, Address: config.Address, Secret: config.Secret, Hosts: config.Hosts, Admins: config.Admins},
		IsBuddy:  config.IsBuddy, Now: config.Now, Log: config.Log,
	})
	if err != nil {
		return nil, fmt.Errorf("the component's address: %w", err)
	}
	return &Bridge{router: r, commands: adhoc.Serve(r)}, nil
}

// Run keeps the component connected until ctx ends. No goroutine outlives it.
func (b *Bridge) Run(ctx context.Context) { b.router.Run(ctx) }

// Chat sends a person a message from the component. Success means that it was queued.
func (b *Bridge) Chat(ctx context.Context, to trust.Subject, text string) error {
	return b.router.Chat(ctx, to.String(), text)
}
