package wave

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"hearsay/node/admin"
	"hearsay/node/sandbox"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// A Defence is a way for servers to use their nodes. In each they refuse the accounts that are blocked.
type Defence string

// The defences, weakest first.
const (
	// Accounts tells the node of no text.
	Accounts Defence = "accounts only"
	// Reports has `check` and `report --message`, as a server with no companion does. The node then finds no bulk.
	Reports Defence = "reports"
	// Bulk asks as the companion does, and Traps also names some.
	Bulk  Defence = "reports and bulk"
	Traps Defence = "reports, bulk and traps"
)

// A Row is one way to play the day.
type Row struct {
	Defence   Defence `json:"defence"`
	Federated bool    `json:"federated"`
	Campaigns int     `json:"campaigns"`
}

// Rows are those of docs/evidence.md.
var Rows = []Row{
	{Accounts, true, 10},
	{Reports, false, 10}, {Reports, true, 10},
	{Bulk, false, 10}, {Bulk, true, 10}, {Traps, true, 10},
	{Bulk, false, 50}, {Bulk, true, 50},
}

// A Result is what became of a row's messages.
type Result struct {
	Row
	// Delivered is the share of the spam that no node stopped, whether to a person or a trap.
	Delivered float64 `json:"delivered"`
	// WithBlank is that share if campaigns with no fingerprint send their part too.
	WithBlank float64 `json:"with_blank"`
	Reports   int     `json:"reports"`
	// InnocentStopped counts messages.
	InnocentStopped int `json:"innocent_stopped"`
}

// Play gives each row a federation of its own.
func (m Model) Play(ctx context.Context, texts Texts, rows []Row) ([]Result, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	results := make([]Result, len(rows))
	plays, ctx := errgroup.WithContext(ctx)
	plays.SetLimit(runtime.GOMAXPROCS(0))
	for i, row := range rows {
		plays.Go(func() error {
			p := &play{Model: m, Result: Result{Row: row}, due: map[int64][]message{}}
			err := p.run(ctx, texts)
			results[i] = p.Result
			return errors.Join(err, p.federation.Close())
		})
	}
	return results, plays.Wait()
}

// A play is one row's day.
type play struct {
	Model
	Result
	federation sandbox.Federation
	nodes      []*sandbox.Node
	// hops counts the rounds of gossip so far, and due has the messages that get a reaction before each later one.
	hops int64
	due  map[int64][]message
}

var dawn = time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)

func (p *play) run(ctx context.Context, texts Texts) error {
	if len(texts.Spam) < p.Campaigns || len(texts.Innocent) == 0 {
		return fmt.Errorf("%s has no innocent text, or too few for %d campaigns", texts.Source, p.Campaigns)
	}
	if err := p.setUp(ctx); err != nil {
		return err
	}
	delivered := 0
	for _, m := range p.messages(texts, p.Campaigns) {
		if err := p.advance(ctx, m.at); err != nil {
			return err
		}
		passed, err := p.passes(ctx, m)
		switch {
		case err != nil:
			return err
		case passed && m.spam:
			delivered++
		case !passed && !m.spam:
			p.InnocentStopped++
		}
		if passed && m.reaction > 0 && !p.isTrap(m.user) {
			hop := int64((m.at + m.reaction) / p.Hop)
			p.due[hop] = append(p.due[hop], m)
		}
	}
	p.Delivered = float64(delivered) / float64(p.Spam)
	p.WithBlank = texts.Blank + (1-texts.Blank)*p.Delivered
	return nil
}

func (p *play) setUp(ctx context.Context) error {
	p.federation.SetTime(dawn)
	for server := range p.Servers {
		if err := p.addServer(ctx, server); err != nil {
			return err
		}
	}
	if !p.Federated {
		return nil
	}
	for _, pair := range p.pairs() {
		if err := sandbox.Pair(ctx, p.nodes[pair[0]], p.nodes[pair[1]]); err != nil {
			return err
		}
	}
	return p.federation.Settle()
}

// addServer starts one whose users are a year old, so that their reports and answers count.
func (p *play) addServer(ctx context.Context, server int) error {
	census := xmppdata.Census{Host: address(server, 0).Domain()}
	n, err := p.federation.Add(ctx, census.Host)
	if err != nil {
		return err
	}
	p.nodes = append(p.nodes, n)
	for user := range Users {
		a := xmppdata.Account{Address: address(server, user), Affiliation: signing.Registered}
		a.Created = dawn.AddDate(-1, 0, 0)
		if !p.isTrap(user) {
			census.Accounts = append(census.Accounts, a)
			continue
		}
		trap := admin.SubjectRequest{Subject: a.Address.String()}
		if _, err := admin.AddTrap.Call(ctx, n.Client(), trap); err != nil {
			return err
		}
	}
	return n.Census(ctx, census)
}

func (p *play) isTrap(user int) bool { return p.Defence == Traps && user < Users*TrapShare }

// advance moves the clock to a time of the day, with the reactions and the gossip on the way.
func (p *play) advance(ctx context.Context, to time.Duration) error {
	for ; p.hops < int64(to/p.Hop); p.hops++ {
		p.federation.SetTime(dawn.Add(time.Duration(p.hops+1) * p.Hop))
		if err := p.federation.Gossip(ctx); err != nil {
			return err
		}
		for _, m := range p.due[p.hops] {
			if err := p.react(ctx, m); err != nil {
				return err
			}
		}
	}
	p.federation.SetTime(dawn.Add(to))
	return ctx.Err()
}

// passes reports whether a message's server lets it through. An innocent person writes to no trap.
func (p *play) passes(ctx context.Context, m message) (bool, error) {
	n, sender := p.nodes[m.server], subject(m.sender)
	switch {
	case n.Verdict(sender) == trust.Block:
		return false, nil
	case p.Defence == Accounts:
		return true, nil
	case p.Defence == Reports:
		checked, err := admin.CheckText.Call(ctx, n.Client(), admin.CheckRequest{Text: m.text, From: m.sender})
		return checked.Verdict == trust.Accept, err
	default:
		held := xmppdata.Held{Sender: sender, Recipient: m.recipient(), Text: m.text}
		held.Absent = m.spam && p.isTrap(m.user)
		passed := n.Check(ctx, held).Action == xmppdata.Pass
		// Only a trap's catch bears on later messages, so the list of those that were stopped can wait.
		if !held.Absent {
			return passed, nil
		}
		return passed, n.Flush(ctx)
	}
}

func (p *play) react(ctx context.Context, m message) error {
	n, report := p.nodes[m.server], trust.Report{Subject: subject(m.sender), Reporter: m.recipient()}
	if !m.spam {
		n.Answered(xmppdata.Answer{Sender: subject(m.sender), Recipient: m.recipient()})
		return nil
	}
	if p.Defence == Reports {
		report.Messages = []trust.Message{{Text: m.text}}
	}
	p.Reports++
	_, err := admin.Report.Call(ctx, n.Client(), report)
	return err
}

func (m message) recipient() trust.Subject { return address(m.server, m.user) }

func address(server, user int) trust.Subject {
	return subject(fmt.Sprintf("u%d@server%d.example", user, server))
}

// subject is for the model's own addresses, which are all valid.
func subject(text string) trust.Subject {
	s, _ := trust.ParseSubject(text)
	return s
}
