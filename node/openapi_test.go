package node

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"hearsay/node/admin"
	"hearsay/trust"
)

// A portRig asks a running node's HTTP routes, and holds every reply against the OpenAPI file.
type portRig struct {
	*Node
	t    *testing.T
	spec *openapi3.T
}

func newPortRig(t *testing.T) portRig {
	t.Helper()
	r, dir := portRig{t: t}, t.TempDir()
	own, err := trust.ParseDomain("a.example")
	r.check(err)
	r.spec, err = openapi3.NewLoader().LoadFromFile("../docs/openapi.yaml")
	r.check(err)
	r.check(Init(dir, Setup{Domains: []trust.Subject{own}, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, HTTP: "127.0.0.1:0"}))
	r.Node, err = Open(Options{Dir: dir, Log: io.Discard})
	r.check(err)
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() { _ = r.Run(t.Context()) })
	return r
}

func (r portRig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r portRig) rate(subject string, score int) {
	r.t.Helper()
	_, err := admin.Rate.Call(r.t.Context(), r.operations.Client(), admin.RateRequest{Subject: subject, Score: score})
	r.check(err)
}

// ask sends a request, such as "GET /healthz", with pairs of header names and values.
func (r portRig) ask(api http.Handler, line, body string, wantStatus int, header ...string) *httptest.ResponseRecorder {
	r.t.Helper()
	method, target, _ := strings.Cut(line, " ")
	request, w := httptest.NewRequest(method, target, strings.NewReader(body)), httptest.NewRecorder()
	request.Host = r.httpAddress()
	for pair := range slices.Chunk(header, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	if api.ServeHTTP(w, request); w.Code != wantStatus {
		r.t.Fatalf("%s gave %d %s", line, w.Code, w.Body)
	}
	if err := r.conforms(request.Pattern, w); err != nil {
		r.t.Errorf("%s: %v", line, err)
	}
	return w
}

func (r portRig) conforms(pattern string, w *httptest.ResponseRecorder) error {
	method, path, _ := strings.Cut(strings.ReplaceAll(pattern, "...}", "}"), " ")
	described := r.spec.Paths.Value(path).GetOperation(method).Responses.Status(w.Code)
	if described == nil {
		return fmt.Errorf("the status %d is not described", w.Code)
	}
	for name := range described.Value.Headers {
		if w.Header().Get(name) == "" {
			return fmt.Errorf("the header %s is missing", name)
		}
	}
	kind := w.Header().Get("Content-Type")
	content := described.Value.Content.Get(kind)
	switch {
	case content == nil && w.Body.Len() > 0:
		return fmt.Errorf("the content type %s is not described", kind)
	case !strings.HasSuffix(kind, "json"):
		return nil
	}
	var body any
	if err := json.Unmarshal(w.Body.Bytes(), &body); err != nil {
		return err
	}
	return content.Schema.Value.VisitJSON(body)
}

func TestTheOpenAPIFileDescribesEveryRoute(t *testing.T) {
	r := newPortRig(t)
	r.check(r.spec.Validate(t.Context()))
	var described, served []string
	for path, item := range r.spec.Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+path)
		}
	}
	for _, pattern := range r.routes().Patterns() {
		served = append(served, strings.ReplaceAll(pattern, "...}", "}"))
	}
	slices.Sort(described)
	slices.Sort(served)
	if !slices.Equal(described, served) {
		t.Errorf("docs/openapi.yaml has\n%q\nand the node serves\n%q", described, served)
	}
}

func TestTheOpenAPIFileDescribesEveryField(t *testing.T) {
	schemas := newPortRig(t).spec.Components.Schemas
	for _, typ := range []reflect.Type{
		reflect.TypeFor[trust.Answer](), reflect.TypeFor[trust.Affiliation](), reflect.TypeFor[trust.Contact](), reflect.TypeFor[trust.Link](),
	} {
		var sent []string
		for field := range typ.Fields() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			sent = append(sent, name)
		}
		slices.Sort(sent)
		if described := slices.Sorted(maps.Keys(schemas[typ.Name()].Value.Properties)); !slices.Equal(described, sent) {
			t.Errorf("%s has %q, and docs/openapi.yaml %q", typ.Name(), sent, described)
		}
	}
}

func TestRepliesFollowTheOpenAPIFile(t *testing.T) {
	r := newPortRig(t)
	_, err := admin.Affiliate.Call(t.Context(), r.operations.Client(), admin.AffiliateRequest{Account: "ann@a.example", Affiliation: "member", Since: "2020-01-02", Trust: new(47)})
	r.check(err)
	api := r.routes()
	r.ask(api, "GET /v1/score/ann@a.example", "", http.StatusOK)
	r.ask(api, "GET /v1/score/a..example", "", http.StatusBadRequest)
	r.ask(api, "POST /v1/scores", `{"subjects": ["x.example", "not an address"]}`, http.StatusOK)
	r.ask(api, "POST /v1/scores", `[]`, http.StatusBadRequest)
	r.ask(api, "POST /v1/scores", `{"subjects": [`+strings.Repeat(`"x",`, 10_000)+`"x"]}`, http.StatusRequestEntityTooLarge)

	_, err = admin.Rate.Call(t.Context(), r.operations.Client(), admin.RateRequest{Subject: "site:x.example", Score: -100, Reason: "for admins"})
	r.check(err)
	checked := r.ask(api, "POST /v1/check", `{"text": "see https://x.example/a", "from": "ann@a.example"}`, http.StatusOK).Body.String()
	if !strings.HasPrefix(checked, `{"verdict":"block"`) || strings.Contains(checked, "for admins") {
		t.Errorf("a rated site: %s", checked)
	}
	r.ask(api, "POST /v1/check", `{"body": "x"}`, http.StatusBadRequest)
	r.ask(api, "POST /v1/check", `{"text": "x", "from": "a b"}`, http.StatusBadRequest)
	r.ask(api, "POST /v1/check", `{"text": "`+strings.Repeat("x", 1<<20)+`"}`, http.StatusRequestEntityTooLarge)

	api.Token = func() string { return "sesame" }
	basic := func(login string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(login)) }
	fill := strings.NewReplacer("{application}", "xmpp", "{subject}", "x.example", "{assertion}", "is-good")
	for path, item := range r.spec.Paths.Map() {
		for method, operation := range item.Operations() {
			line, without := method+" "+fill.Replace(path), http.StatusUnauthorized
			if operation.Security != nil {
				without = http.StatusOK
			}
			r.ask(api, line, `{"subjects": [], "text": ""}`, without)
			r.ask(api, line, `{"subjects": [], "text": ""}`, http.StatusUnauthorized, "Via", "1.1 proxy")
			r.ask(api, line, `{"subjects": [], "text": ""}`, http.StatusOK, "Authorization", "Bearer sesame")
			r.ask(api, line, `{"subjects": [], "text": ""}`, http.StatusOK, "Authorization", basic("any:sesame"))
			r.ask(api, line, `{"subjects": [], "text": ""}`, without, "Authorization", basic("sesame:"))
		}
	}
}

func TestTheTextListChangesItsETagOnlyWithItsText(t *testing.T) {
	r := newPortRig(t)
	api, etag := r.routes(), `"none"`
	// The verdicts follow a change in the background, and a request waits for them only so long.
	want := func(status int, text string) {
		t.Helper()
		r.check(r.parts.Verdicts.Settle(t.Context()))
		w := r.ask(api, "GET /v1/blocked.txt", "", status, "If-None-Match", etag)
		if etag = w.Header().Get("ETag"); w.Body.String() != text {
			t.Errorf("got %q, want %q", w.Body, text)
		}
	}
	want(http.StatusOK, "")
	r.rate("bücher.example", -100)
	r.rate("eve@x.example", -100)
	want(http.StatusOK, "bücher.example\nxn--bcher-kva.example\neve@x.example\n")
	r.rate("loud.example", -30)
	r.rate("eve@x.example", -90)
	want(http.StatusNotModified, "")
	api = r.routes() // As after a restart.
	want(http.StatusNotModified, "")
	r.rate("bücher.example", 0)
	want(http.StatusOK, "eve@x.example\n")
	if got := r.ask(api, "GET /v1/limited.txt", "", http.StatusOK).Body.String(); got != "loud.example\n" {
		t.Errorf("the limited are %q", got)
	}
}

func TestReputeAsAClientUsesIt(t *testing.T) {
	r := newPortRig(t)
	r.rate("spam.example", -75)
	r.rate("friend.example", -100)
	_, err := admin.Allow.Call(t.Context(), r.operations.Client(), admin.AllowRequest{Subject: "friend.example"})
	r.check(err)
	api := r.routes()
	template := r.ask(api, "GET /.well-known/repute-template", "", http.StatusOK).Body.String()
	query := func(application, subject, assertion string) string {
		return "GET " + strings.NewReplacer("{application}", application, "{subject}", subject, "{assertion}", assertion).Replace(template)
	}
	r.ask(api, query("email-id", "spam.example", "spam"), "", http.StatusNotFound)
	r.ask(api, query("xmpp", "a..example", ""), "", http.StatusBadRequest)
	for line, want := range map[string]string{
		query("xmpp", "SPAM.example", ""):                   "[{a.example is-good spam.example 0.125 1} {a.example abusive spam.example 0.75 1}]",
		query("xmpp", "eve%40spam.example%2Fpc", "ABUSIVE"): "[{a.example abusive eve@spam.example 0.75 1}]",
		query("xmpp", "friend.example", "abusive"):          "[{a.example abusive friend.example 0 1}]",
		query("xmpp", "new.example", "is-good"):             "[{a.example is-good new.example 0.5 0}]",
		query("xmpp", "spam.example", "sells-pills"):        "[{a.example sells-pills spam.example 0 0}]",
	} {
		w := r.ask(api, line, "", http.StatusOK)
		var got struct {
			Reputons []struct {
				Rater, Assertion, Rated string
				Rating                  float64
				SampleSize              int `json:"sample-size"`
			}
		}
		r.check(json.Unmarshal(w.Body.Bytes(), &got))
		expires, err := time.Parse(http.TimeFormat, w.Header().Get("Expires"))
		r.check(err)
		if fmt.Sprint(got.Reputons) != want || !strings.Contains(w.Body.String(), fmt.Sprintf(`"expires":%d`, expires.Unix())) {
			t.Errorf("%s gave %s, which expires %s", line, w.Body, expires)
		}
	}
}
