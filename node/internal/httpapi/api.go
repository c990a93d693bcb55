// Package httpapi answers queries over HTTP. Nothing here changes the node.
package httpapi

import (
	"encoding/json"
	"io"
	"net/http"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/verdicts"
	"hearsay/node/internal/waves"
	"hearsay/trust"
)

// Options are what an [API] is made from.
type Options struct {
	Verdicts *verdicts.Verdicts
	Waves    *waves.Waves
	Node     *admin.Client
	Now      func() time.Time
	// Token returns the bearer token that queries must carry, or "" for none.
	Token func() string
	// Health says why the node is not well, if it is not.
	Health func() error
}

// An API is the handler of a node's HTTP port.
type API struct {
	Options
	mux      http.ServeMux
	patterns []string
}

// New returns the API with its own routes.
func New(o Options) *API {
	a := &API{Options: o}
	const lookup = "GET /v1/score/{subject...}"
	a.Handle(lookup, a.score)
	// The mux matches a path twice if its pattern ends in "...", so a subject with no resource has a shortcut.
	score := guarded(a.checkQuery, a.score)
	a.mux.HandleFunc("GET /v1/score/{subject}", func(w http.ResponseWriter, r *http.Request) {
		r.Pattern = lookup // The metrics know one route.
		score(w, r)
	})
	a.Handle("POST /v1/scores", a.scores)
	a.Handle("POST /v1/check", a.check)
	a.Handle("GET /v1/standing/{subject...}", a.standing)
	a.Handle("GET /v1/blocked.txt", (&textList{verdicts: o.Verdicts, verdict: trust.Block}).ServeHTTP)
	a.Handle("GET /v1/limited.txt", (&textList{verdicts: o.Verdicts, verdict: trust.Limit}).ServeHTTP)
	a.Handle("GET /v1/repute/{application}/{subject}/{assertion...}", a.reputons)
	a.route("GET /.well-known/repute-template", a.checkOrigin, a.reputeTemplate)
	a.route("GET /healthz", a.checkOrigin, a.health)
	return a
}

// Handle adds a route that needs the token, if the node has one.
func (a *API) Handle(pattern string, handler http.HandlerFunc) {
	a.route(pattern, a.checkQuery, handler)
}

// route adds a route for the requests that pass a check.
func (a *API) route(pattern string, check func(*http.Request) error, handler http.HandlerFunc) {
	a.patterns = append(a.patterns, pattern)
	a.mux.Handle(pattern, guarded(check, handler))
}

func guarded(check func(*http.Request) error, handler http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := check(r); err != nil {
			w.Header().Set("WWW-Authenticate", `Bearer realm="hearsay"`)
			fail(w, http.StatusUnauthorized, err)
			return
		}
		handler(w, r)
	}
}

// Mount gives a path to a handler that is no part of the API, and guards itself.
func (a *API) Mount(prefix string, handler http.Handler) { a.mux.Handle(prefix, handler) }

// Patterns lists the routes.
func (a *API) Patterns() []string { return a.patterns }

func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) { a.mux.ServeHTTP(w, r) }

func (a *API) health(w http.ResponseWriter, _ *http.Request) {
	if err := a.Health(); err != nil {
		// The cause names files, and this route needs no token.
		http.Error(w, "the store is failing: see `hearsay status`", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n")
}

type failure struct {
	Error string `json:"error"`
}

func fail(w http.ResponseWriter, status int, err error) { send(w, status, failure{Error: err.Error()}) }

func send(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // A client that has gone needs no answer.
}
