package upstream

import (
	"compress/gzip"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/local"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func subject(text string) trust.Subject { return must(trust.ParseSubject(text)) }

// A rig is subscriptions on a real local state, with a store in memory.
type rig struct {
	*Subscriptions
	verdicts *verdicts.Verdicts
}

func open(t *testing.T) rig {
	s, quiet := must(store.Open("")), slog.New(slog.DiscardHandler)
	t.Cleanup(func() { _ = s.Close() })
	settings := &config.Settings{Domains: []trust.Subject{subject("own.example")}, Component: subject("hearsay.own.example"), Rules: trust.DefaultRules(), OpinionLifetime: time.Hour, ReportLifetime: time.Hour}
	key := signing.NewRootKey(signing.Seed{1}).Certify(signing.Seed{2}, 1)
	v := verdicts.New(key.ID(), time.Now)
	state := must(local.Open(local.Base{Store: s, Verdicts: v, Log: quiet, Now: time.Now}, signing.Seed{}, settings))
	return rig{must(Open(state, make(script, 1))), v}
}

func (s rig) want(t *testing.T, name, want string) {
	t.Helper()
	a := s.verdicts.Answer(verdicts.ForAdmin, subject(name).Ref())
	if got := fmt.Sprint(a.Score, " ", a.Verdict); got != want {
		t.Errorf("%s has %s, want %s", name, got, want)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func numbered(n int) (list string) {
	for i := range n {
		list += fmt.Sprintf("spam%d.example\n", i)
	}
	return list
}

// A site serves whatever a test last told it to, and counts the requests.
type site struct {
	mu       sync.Mutex
	handler  http.HandlerFunc
	requests int
}

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests++
	s.handler(w, r)
}

// RoundTrip stands in for the network where the clock is simulated.
func (s *site) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	s.ServeHTTP(w, r)
	return w.Result(), nil
}

func (s *site) serve(handler http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handler = handler
}

func (s *site) count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.requests
}

func file(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256([]byte(text))))
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(text))
	}
}

func publish(t *testing.T, text string) (*site, string) {
	web := &site{handler: file(text)}
	server := httptest.NewServer(web)
	t.Cleanup(server.Close)
	return web, server.URL
}

func (s rig) add(t *testing.T, name, source string) error {
	_, err := s.Add(t.Context(), admin.AddSubscriptionRequest{Name: name, Source: source})
	return err
}

func (s rig) refresh(t *testing.T, force bool) error {
	_, err := s.Refresh(t.Context(), admin.RefreshSubscriptionRequest{NameRequest: admin.NameRequest{Name: "list"}, Force: force})
	return err
}

func subscribe(t *testing.T, text string) (rig, *site) {
	s := open(t)
	web, address := publish(t, text)
	if err := s.add(t, "list", address); err != nil {
		t.Fatal(err)
	}
	return s, web
}

func TestEachListIsOneWeightedSource(t *testing.T) {
	s, _ := subscribe(t, "both.example\nfirst.example\nnot a domain\n")
	s.want(t, "both.example", "-50 limit")
	_, second := publish(t, "#domain,#severity\nboth.example,suspend\nquiet.example,silence\n")
	must(0, s.add(t, "second", second))
	s.want(t, "both.example", "-100 block")
	s.want(t, "quiet.example", "-15 accept")
	wantError(t, s.add(t, "again", second+"#fragment"), "already subscribes to that list, as second")
	wantError(t, s.add(t, "second", second+"/other"), "another subscription is named second")

	terms := admin.SubscriptionTerms{Trust: new(80), Decisive: new(true)}
	change := must(s.Set(t.Context(), admin.SetSubscriptionRequest{NameRequest: admin.NameRequest{Name: "list"}, SubscriptionTerms: terms}))
	s.want(t, "first.example", "-80 block")
	if sub := change.Subscription; sub.Entries != 2 || sub.Skipped != 1 || sub.Stale {
		t.Errorf("got %+v", sub)
	}

	must(s.Remove(t.Context(), admin.NameRequest{Name: "list"}))
	s.want(t, "first.example", "0 accept")
	s.want(t, "both.example", "-50 limit")
	wantError(t, s.refresh(t, false), "no subscription named")
}

func TestADryRunChangesNothing(t *testing.T) {
	s, web := subscribe(t, "old.example\nmore.example\n")
	_, other := publish(t, "old.example\nann@own.example\n")
	added := must(s.Add(t.Context(), admin.AddSubscriptionRequest{Source: other, DryRun: true})).Preview
	if added.Blocked != 1 || added.Limited != 1 || len(added.Hits) != 1 || !added.Hits[0].Own {
		t.Errorf("adding would give %+v", added)
	}
	web.serve(file("new.example\n"))
	name := admin.NameRequest{Name: "list", DryRun: true}
	for what, change := range map[string]admin.SubscriptionChange{
		"refresh": must(s.Refresh(t.Context(), admin.RefreshSubscriptionRequest{NameRequest: name})),
		"set":     must(s.Set(t.Context(), admin.SetSubscriptionRequest{NameRequest: name, SubscriptionTerms: admin.SubscriptionTerms{Trust: new(0)}})),
		"remove":  must(s.Remove(t.Context(), name)),
	} {
		if change.Preview.Accepted != 2 {
			t.Errorf("%s would give %+v", what, change.Preview)
		}
	}
	s.want(t, "old.example", "-50 limit")
	s.want(t, "ann@own.example", "0 accept")
	if len(s.all()) != 1 {
		t.Errorf("there are %+v", s.all())
	}
	must(0, s.refresh(t, false)) // The dry run must not have stored the new ETag.
	s.want(t, "new.example", "-50 limit")
}

func TestABadFetchKeepsTheOldListAndShowsAsStale(t *testing.T) {
	s, web := subscribe(t, numbered(30))
	for cause, handler := range map[string]http.HandlerFunc{
		"answered 404":         http.NotFound,
		"it is a web page":     file("<html>Please log in</html>"),
		"from 30 entries to 0": file(""),
		"has shrunk from 30":   file("# nothing\n"),
		"from 30 entries to 9": file(numbered(9)),
		"more than 5 times":    http.RedirectHandler("/again", http.StatusFound).ServeHTTP,
		"the download broke off": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "10000")
			_, _ = io.WriteString(w, numbered(29))
		},
	} {
		web.serve(handler)
		wantError(t, s.refresh(t, false), cause)
		s.want(t, "spam29.example", "-50 limit")
		if warnings := s.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0].Message, cause) {
			t.Errorf("%s: the warnings are %q", cause, warnings)
		}
		web.serve(file(numbered(30)))
		if err := s.refresh(t, false); err != nil || s.Warnings() != nil {
			t.Errorf("after %s: %v, %q", cause, err, s.Warnings())
		}
	}
	web.serve(file(numbered(10)))
	must(0, s.refresh(t, false))
	web.serve(file(numbered(1)))
	wantError(t, s.refresh(t, false), "from 10 entries to 1")
	must(0, s.refresh(t, true))
	s.want(t, "spam1.example", "0 accept")
}

func TestRequestsAreConditional(t *testing.T) {
	for validator, condition := range map[string]string{"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"} {
		const value = "Fri, 02 Jan 2026 00:00:00 GMT"
		s, web := subscribe(t, "old.example\n")
		web.serve(func(w http.ResponseWriter, r *http.Request) {
			if w.Header().Set(validator, value); r.Header.Get(condition) == value {
				w.WriteHeader(http.StatusNotModified)
				return
			}
			_, _ = fmt.Fprintf(w, "request%d.example\n", web.requests)
		})
		must(0, s.refresh(t, false))
		must(0, s.refresh(t, false))
		s.want(t, "request2.example", "-50 limit")
	}
}

func TestHTTPS(t *testing.T) {
	plain, plainAddress := publish(t, "plain.example\n")
	mux := http.NewServeMux()
	mux.Handle("/moved", http.RedirectHandler("/list", http.StatusMovedPermanently))
	mux.Handle("/away", http.RedirectHandler(plainAddress, http.StatusFound))
	mux.HandleFunc("/list", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		packed := gzip.NewWriter(w)
		defer packed.Close()
		_, _ = io.WriteString(packed, "spam.example\n")
	})
	server := httptest.NewUnstartedServer(mux)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()

	s := open(t)
	wantError(t, s.add(t, "list", server.URL+"/list"), "certificate")
	s.web.Transport.(*http.Transport).TLSClientConfig = server.Client().Transport.(*http.Transport).TLSClientConfig
	wantError(t, s.add(t, "list", server.URL+"/away"), "redirects to another server")
	if len(s.all()) != 0 || plain.count() != 0 {
		t.Errorf("subscribed to %v, after %d requests to a server that nobody named", s.all(), plain.count())
	}
	must(0, s.add(t, "list", server.URL+"/moved"))
	s.want(t, "spam.example", "-50 limit")
}

func TestSecretsInTheAddressAreSentAndNeverShown(t *testing.T) {
	s, ctx := open(t), admin.WithActor(t.Context(), "test")
	web, address := publish(t, "")
	web.serve(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password == "hunter2" && r.FormValue("token") == "hunter2" {
			_, _ = io.WriteString(w, "spam.example\n")
		}
	})
	change := must(s.Add(ctx, admin.AddSubscriptionRequest{Name: "list", Source: strings.Replace(address, "//", "//me:hunter2@", 1) + "?token=hunter2"}))
	s.want(t, "spam.example", "-50 limit")
	web.serve(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	shown := fmt.Sprint(change, s.refresh(t, false), s.Warnings(), s.state.Actions())
	if strings.Contains(shown, "hunter2") || !strings.Contains(shown, "is stale") || !strings.Contains(shown, "subscription add") {
		t.Errorf("got %s", shown)
	}
}

func TestSources(t *testing.T) {
	for text, want := range map[string]string{
		"HTTPS://Lists.Example/A.txt#top":   "https://lists.example/A.txt",
		"xmpp:RTBL.example?;node=a%20b":     "xmpp:rtbl.example?;node=a%20b",
		"xmpp:rtbl.example?node=bans":       "xmpp:rtbl.example?;node=bans",
		"xmpp:rtbl.example/bans":            "xmpp:rtbl.example?;node=bans",
		"xmpp:a@x.example?pubsub;node=bans": "xmpp:a@x.example?;node=bans",
		"xmpp:rtbl.example?":                "",
		"lists.example/a.txt":               "",
		"ftp://lists.example/a.txt":         "",
		"https://":                          "",
	} {
		if got, err := parseSource(text); (err != nil) != (want == "") || err == nil && got.String() != want {
			t.Errorf("parseSource(%q) = %v, %v", text, got, err)
		}
	}
}

// run follows the subscriptions on a simulated clock, and lets a test move that on.
func run(t *testing.T, test func(s rig, t *testing.T, after func(time.Duration))) {
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Minute) }) // LevelDB's last goroutine ends a moment after it closes.
		s := open(t)
		var running sync.WaitGroup
		t.Cleanup(running.Wait)
		running.Go(func() { s.Run(t.Context()) })
		test(s, t, func(d time.Duration) {
			time.Sleep(d)
			synctest.Wait()
		})
	})
}

func TestTheScheduleOfFetches(t *testing.T) {
	run(t, func(s rig, t *testing.T, after func(time.Duration)) {
		web := &site{handler: file("first.example\n")}
		s.web.Transport = web
		step := func(wait time.Duration, requests int) {
			t.Helper()
			if after(wait); web.count() != requests {
				t.Fatalf("%d requests, want %d", web.count(), requests)
			}
		}
		must(0, s.add(t, "list", "https://lists.example/"))
		step(59*time.Minute, 1)
		web.serve(http.NotFound)
		step(time.Minute, 2)
		web.serve(file("second.example\n"))
		step(retryEvery, 3)
		s.want(t, "second.example", "-50 limit")
		step(30*time.Minute, 3)
		must(s.Set(t.Context(), admin.SetSubscriptionRequest{NameRequest: admin.NameRequest{Name: "list"}, SubscriptionTerms: admin.SubscriptionTerms{Every: "40min"}}))
		step(10*time.Minute, 4)
		must(s.Remove(t.Context(), admin.NameRequest{Name: "list"}))
		step(24*time.Hour, 4)
	})
}

// A script is a pubsub service that delivers what a test sends it.
type script chan xmppdata.ListChange

func (s script) Follow(ctx context.Context, _ trust.Subject, _ string, _ time.Duration, deliver func(xmppdata.ListChange)) {
	for ctx.Err() == nil {
		select {
		case change := <-s:
			deliver(change)
		case <-ctx.Done():
		}
	}
}

func TestAPubsubNode(t *testing.T) {
	run(t, func(s rig, t *testing.T, after func(time.Duration)) {
		service := s.pubsub.(script)
		service <- xmppdata.ListChange{Err: xmppdata.ErrNoServer}
		wantError(t, s.add(t, "list", "xmpp:rtbl.example/bans"), "not connected")
		eve, spam := []trust.Ref{{Key: subject("eve@x.example").Key()}}, []trust.Ref{subject("spam.example").Ref()}
		service <- xmppdata.ListChange{Whole: true, Added: eve}
		must(0, s.add(t, "list", "xmpp:rtbl.example/bans"))
		step := func(change xmppdata.ListChange, entries int, stale bool) {
			t.Helper()
			service <- change
			after(time.Second)
			if sub := s.describe(must(s.find("list"))); sub.Entries != entries || sub.Stale != stale {
				t.Fatalf("after %+v: %+v", change, sub)
			}
		}
		step(xmppdata.ListChange{Err: xmppdata.ErrDown}, 1, false)
		step(xmppdata.ListChange{Added: spam}, 2, false)
		s.want(t, "eve@x.example", "-50 limit")
		step(xmppdata.ListChange{Whole: true}, 2, true)
		step(xmppdata.ListChange{Whole: true, Added: spam}, 1, false)
		step(xmppdata.ListChange{Removed: spam}, 0, false)
		after(connectGrace)
		step(xmppdata.ListChange{Err: xmppdata.ErrDown}, 0, true)
		step(xmppdata.ListChange{Err: xmppdata.ErrNoServer}, 0, true)
		if warnings := s.Warnings(); len(warnings) != 1 || !strings.Contains(warnings[0].Message, "not connected") {
			t.Errorf("with no component: %q", warnings)
		}
	})
}
