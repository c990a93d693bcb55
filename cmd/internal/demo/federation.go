// Package demo plays out a spam wave on three real nodes. It drives them through
// their admin sockets, as the command line does, and tells only what they answer.
package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"hearsay/node"
	"hearsay/node/admin"
	"hearsay/trust"
)

// A Server is one of the demo's nodes.
type Server struct {
	Domain string `json:"domain"`
	Dir    string `json:"dir"`
	// URL is where it answers queries.
	URL    string        `json:"url"`
	Client *admin.Client `json:"-"`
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
	setup := node.Setup{
		Domains: []trust.Subject{subjectOf(domain)}, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, HTTP: "127.0.0.1:0",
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
	client := admin.NewClient(dir)
	status, err := admin.GetStatus.Call(ctx, client, admin.None{})
	return &Server{Domain: domain, Dir: dir, URL: "http://" + status.HTTP, Client: client}, err
}

// subjectOf is for the demo's own addresses, which are all valid.
func subjectOf(address string) trust.Subject {
	subject, _ := trust.ParseSubject(address)
	return subject
}
