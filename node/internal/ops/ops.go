// Package ops has each admin operation once, with its paging, hints and audit entry, and each
// way in which evidence comes from the XMPP server. This is where one transaction spans several parts.
// The command line, the console and chat all reach it by calling an [admin.Op].
package ops

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/parts"
	"hearsay/node/internal/when"
	"hearsay/trust"
)

// Serve adds the operations.
func Serve(to *admin.Operations, p *parts.Parts) {
	subjects{p}.serve(to)
	cases{subjects{p}}.serve(to)
	Evidence{p}.serve(to)
	lists{p}.serve(to)
	nodes{p, new(sync.Mutex)}.serve(to)
	People{p}.serve(to)
	waves{p}.serve(to)
	journal{p}.serve(to)
	watch{p}.serve(to)
}

// change runs a transaction and signs what it alters, or in a dry run discards it.
func change(ctx context.Context, p *parts.Parts, dryRun bool, edit func(*local.Tx) error) error {
	if dryRun {
		return p.Local.Try(ctx, edit)
	}
	return p.Feeds.Change(ctx, edit)
}

// resolve reads an address or a hash as the admin typed it, and adds what the node knows about a hash.
func resolve(p *parts.Parts, text string) (trust.Ref, error) {
	ref, err := trust.ParseRef(text)
	if err != nil {
		return ref, admin.Hint(err, "give a domain, a JID, *.domain for a domain with its subdomains, or a link")
	}
	return p.Verdicts.Identify(ref), nil
}

func ownAccount(p *parts.Parts, text string) (trust.Subject, error) {
	account, err := trust.ParseAccount(text)
	if err == nil && !p.Local.Settings().IsOwn(account) {
		err = errors.New(account.String() + " is not an account on this node's domains")
	}
	return account, err
}

// expiry reads a duration or a date. No text means the usual lifetime, and if that is zero, never.
func expiry(text string, now time.Time, usual time.Duration) (time.Time, error) {
	never := strings.EqualFold(strings.TrimSpace(text), "never")
	switch {
	case never && usual != 0:
		return time.Time{}, admin.Hint(errors.New("only an allowance can last for ever"), "give a duration or a date")
	case text != "" && !never:
		return when.Expiry(text, now)
	case usual == 0:
		return time.Time{}, nil
	default:
		return now.Add(usual), nil
	}
}
