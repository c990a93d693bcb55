package speed

import (
	"bufio"
	"context"
	"encoding/xml"
	"fmt"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p"
	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"mellium.im/xmpp/component"
	"mellium.im/xmpp/jid"

	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
)

// startRedis starts a Redis that holds an answer for each subject, and returns its address.
func (t *trial) startRedis(subjects []int) (server string, process *nodetest.Process) {
	if _, err := exec.LookPath("redis-server"); err != nil {
		nodetest.Missing(t, "Redis", "apt-get install redis-server")
	}
	server, dir := nodetest.SpareAddress().String(), t.TempDir()
	host, port, _ := strings.Cut(server, ":")
	process = nodetest.NewProcess(t, "Redis", filepath.Join(dir, "log"))
	process.Launch(exec.Command("redis-server", "--bind", host, "--port", port, "--save", "", "--dir", dir),
		func(log string) bool { return strings.Contains(log, "Ready to accept connections") })
	conn, replies := t.dial(server)
	for some := range slices.Chunk(subjects, 1000) {
		command := []string{"MSET"}
		for _, n := range some {
			command = append(command, address(n), sampleAnswer(address(n)))
		}
		_, err := conn.Write(appendCommand(nil, command...))
		t.must(err)
		if reply, err := replies.ReadString('\n'); reply != "+OK\r\n" {
			t.Fatalf("filling Redis: %q, %v", reply, err)
		}
	}
	return server, process
}

func appendCommand(data []byte, words ...string) []byte {
	data = fmt.Appendf(data, "*%d\r\n", len(words))
	for _, word := range words {
		data = fmt.Appendf(data, "$%d\r\n%s\r\n", len(word), word)
	}
	return data
}

// redisLoad sends pipelines of perRequest GETs.
func redisLoad(server string, clients int, addresses []string) load {
	l := load{server: server, clients: clients, read: readPipeline}
	for ; len(addresses) >= perRequest; addresses = addresses[perRequest:] {
		var request []byte
		for _, address := range addresses[:perRequest] {
			request = appendCommand(request, "GET", address)
		}
		l.requests = append(l.requests, request)
	}
	return l
}

// readPipeline reads a length and a value for each GET.
func readPipeline(r *bufio.Reader) error {
	for range 2 * perRequest {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return err
		}
		if line[0] == '-' || line[1] == '-' {
			return fmt.Errorf("wanted a value from Redis, and got %q", line)
		}
	}
	return nil
}

// sampleAnswer is what the baselines answer with.
func sampleAnswer(subject string) string {
	return `{"subject":"` + subject + `","score":-50,"verdict":"limit","known":true}`
}

// serveBare is the least that a Go server can do for a look-up: no route, and one
// fixed answer. It prints its address.
func serveBare() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	answer := []byte(sampleAnswer(address(1)))
	return http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(answer)
	}))
}

// startBare returns the address of a bare server in a process of its own.
func (t *trial) startBare() string {
	cmd := nodetest.Command()
	cmd.Env = append(cmd.Env, bareVariable+"=1")
	process := nodetest.NewProcess(t, "the bare server", filepath.Join(t.TempDir(), "log"))
	return strings.TrimSpace(process.Launch(cmd, func(log string) bool { return strings.HasSuffix(log, "\n") }))
}

// startTrivialComponent connects a component that gives every query the same score.
func (t *trial) startTrivialComponent(server *servertest.Server, name string) {
	const result = "<iq type='result' id='%s' from='%s' to='%s'>" +
		"<score xmlns='urn:xmpp:reputation:0' jid='%s' num='-100'/></iq>"
	conn, stream := t.dial(server.ComponentAddr())
	_, err := component.NewSession(context.Background(), jid.MustParse(name), []byte(servertest.Secret), conn)
	t.must(err)
	t.background(func(ctx context.Context) (err error) {
		defer context.AfterFunc(ctx, func() { conn.Close() })()
		for decoder := xml.NewDecoder(stream); err == nil; {
			var query struct {
				ID   string `xml:"id,attr"`
				From string `xml:"from,attr"`
			}
			if err = decoder.Decode(&query); err == nil {
				_, err = fmt.Fprintf(conn, result, query.ID, name, query.From, address(1))
			}
		}
		return err
	})
}

// gossipSubRate gives the records a second that GossipSub carries over three
// hosts in a line, each record in a signed message of its own, with nothing stored.
func (t *trial) gossipSubRate(records int) float64 {
	ctx, cancel := context.WithTimeout(t.ctx, nodetest.Patience)
	defer cancel()
	var hosts [3]host.Host
	var topics [3]*pubsub.Topic
	var last *pubsub.Subscription
	for i := range hosts {
		var err error
		hosts[i], err = libp2p.New(libp2p.ListenAddrStrings(anyLoopbackRoute), libp2p.Transport(tcp.NewTCPTransport),
			libp2p.DisableRelay(), libp2p.DisableMetrics())
		t.must(err)
		defer hosts[i].Close()
		topics[i], last = t.joinGossipSub(ctx, hosts[i], records)
		if i > 0 {
			t.must(hosts[i].Connect(ctx, peer.AddrInfo{ID: hosts[i-1].ID(), Addrs: hosts[i-1].Addrs()}))
		}
	}
	t.until("an empty message comes straight through GossipSub's mesh", func() bool {
		t.must(topics[0].Publish(ctx, nil))
		brief, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
		defer cancel()
		_, err := last.Next(brief)
		return err == nil
	})
	start := time.Now()
	for n := range records {
		t.must(topics[0].Publish(ctx, []byte(sampleAnswer(address(n)))))
	}
	for received := 0; received < records; {
		message, err := last.Next(ctx)
		if err != nil {
			t.Fatalf("GossipSub delivered %d records of %d: %w", received, records, err)
		}
		if len(message.Data) > 0 {
			received++
		}
	}
	return float64(records) / time.Since(start).Seconds()
}

// joinGossipSub makes every queue long enough for all the records. At their defaults most are dropped.
func (t *trial) joinGossipSub(ctx context.Context, h host.Host, records int) (*pubsub.Topic, *pubsub.Subscription) {
	n := records + 10_000
	router, err := pubsub.NewGossipSub(ctx, h, pubsub.WithPeerOutboundQueueSize(n), pubsub.WithValidateQueueSize(n))
	t.must(err)
	topic, err := router.Join("ratings")
	t.must(err)
	subscription, err := topic.Subscribe(pubsub.WithBufferSize(n))
	t.must(err)
	return topic, subscription
}
