// Package demo plays out a spam wave on three real nodes. It drives them through
// their admin sockets, as the command line does, and tells only what they answer.
package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"hearsay/internal/wake"
	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/trust"
)

// A Server is one of the demo's nodes.
type Server struct {
	Domain string `json:"domain"`
	Dir    string `json:"dir"`
	// URL is where it answers queries.
	URL    string `json:"url"`
	client *admin.Client
}

// A Federation is three running nodes. Users report at A and B, and C only listens.
type Federation struct{ A, B, C *Server }

// With runs three nodes on free loopback ports, in a temporary folder, for as
// long as use takes. Nothing of them is left when it returns.
func With(ctx context.Context, use func(context.Context, Federation) error) (err error) {
	root, err := os.MkdirTemp("", "hearsay-demo-")
	if err != nil {
		return admin.Hint(err, "set TMPDIR to a folder that this user can write to")
	}
	defer func() { err = errors.Join(err, os.RemoveAll(root)) }()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	nodes, ctx := errgroup.WithContext(ctx)
	nodes.Go(func() error {
		defer stop()
		var servers []*Server
		for _, domain := range []string{"a.example", "b.example", "c.example"} {
			server, err := start(ctx, nodes, filepath.Join(root, domain), domain)
			if err != nil {
				return fmt.Errorf("starting %s: %w", domain, err)
			}
			servers = append(servers, server)
		}
		return use(ctx, Federation{servers[0], servers[1], servers[2]})
	})
	return nodes.Wait()
}

func start(ctx context.Context, nodes *errgroup.Group, dir, domain string) (*Server, error) {
	subject, err := trust.ParseDomain(domain)
	if err != nil {
		return nil, err
	}
	setup := node.Setup{
		Domains: []trust.Subject{subject}, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, HTTP: "127.0.0.1:0",
	}
	if err := node.Init(dir, setup); err != nil {
		return nil, err
	}
	log, err := os.Create(dir + ".log")
	if err != nil {
		return nil, err
	}
	n, err := node.Open(node.Options{Dir: dir, Log: log})
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	nodes.Go(func() error { return errors.Join(n.Run(ctx), log.Close()) })
	s := &Server{Domain: domain, Dir: dir, client: admin.NewClient(dir)}
	status, err := s.status(ctx)
	s.URL = "http://" + status.HTTP
	return s, err
}

func (s *Server) status(ctx context.Context) (admin.Status, error) {
	return admin.GetStatus.Call(ctx, s.client, admin.None{})
}

// Console makes a login link for the node's web console.
func (s *Server) Console(ctx context.Context) (admin.LoginLink, error) {
	return admin.OpenConsole.Call(ctx, s.client, admin.None{})
}

func (s *Server) accept(ctx context.Context, other *Server, level int) error {
	status, err := other.status(ctx)
	if err != nil {
		return err
	}
	terms := admin.BuddyTerms{Trust: &level}
	_, err = admin.AddBuddy.Call(ctx, s.client, admin.AddBuddyRequest{Card: status.Card, BuddyTerms: terms})
	return err
}

// patience is how long the demo waits for what takes milliseconds.
const patience = 2 * time.Minute

// await asks until the answer is yes.
func await(ctx context.Context, what string, holds func() (bool, error)) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("gave up waiting until %s", what))
	defer cancel()
	for {
		if ok, err := holds(); ok || err != nil {
			return err
		}
		if !wake.Sleep(ctx, 5*time.Millisecond) {
			return context.Cause(ctx)
		}
	}
}
