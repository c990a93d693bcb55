package node

import (
	"context"
	"errors"
	"net"
	"net/url"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/console"
)

func (n *Node) newConsole() *console.Console {
	return console.New(console.Options{
		Node: n.operations.Client(), State: n.parts.Local, Log: n.log,
		Proxy: func() url.URL { return n.config.Load().HTTP.ConsoleURL.URL },
	})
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
