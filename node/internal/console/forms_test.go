package console_test

import (
	"bytes"
	"html"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"regexp"
	"sync"
	"testing"

	"hearsay/node/admin"
	"hearsay/trust"
)

// formFor gives the hidden fields of the first form on a page whose address ends in path, and that address.
func (p reply) formFor(path string) (string, url.Values) {
	p.t.Helper()
	form := regexp.MustCompile(`(?s)<form[^>]* action="\.?([^"]*` + path + `[^"]*)">(.*?)</form>`).FindStringSubmatch(p.html)
	if form == nil {
		p.t.Fatalf("there is no form for %s in:\n%s", path, p.html)
	}
	fields := url.Values{}
	for _, field := range regexp.MustCompile(`type="hidden" name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(form[2], -1) {
		fields.Add(field[1], html.UnescapeString(field[2]))
	}
	return html.UnescapeString(form[1]), fields
}

// confirm sends a preview's form, with the buttons that are named.
func (r *rig) confirm(preview reply, buttons ...string) reply {
	r.Helper()
	address, fields := preview.formFor("/console/in/")
	for _, button := range buttons {
		fields.Set(button, "1")
	}
	return r.send(http.MethodPost, address, fields)
}

// upload previews a file's import, with pairs of a field and its value.
func (r *rig) upload(name, content string, fields ...string) reply {
	r.Helper()
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	fields = append([]string{"csrf", r.token(), "form", "import", "preview", "1"}, fields...)
	for i := 0; i < len(fields); i += 2 {
		r.ok(form.WriteField(fields[i], fields[i+1]))
	}
	file, err := form.CreateFormFile("file", name)
	r.ok(err)
	_, _ = io.WriteString(file, content)
	r.ok(form.Close())
	response, err := r.client.Post(r.origin+r.home+"lists/import", form.FormDataContentType(), &body)
	r.ok(err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	r.ok(err)
	return reply{r.T, response.StatusCode, response.Header, string(page)}
}

func (r *rig) wantVerdict(subject string, want trust.Verdict) {
	r.Helper()
	if got := call(r, admin.Score, admin.SubjectRequest{Subject: subject}).Verdict; got != want {
		r.Fatalf("the verdict on %s is %s, want %s", subject, got, want)
	}
}

func TestADoubleClickActsOnceAndShowsNoError(t *testing.T) {
	r := loggedIn(t)
	load := admin.ImportRequest{Name: "old", File: []byte("spam.example\n")}
	call(r, admin.Import, load)
	preview := r.post("lists/unimport", "name", "old", "preview", "1")
	var clicks sync.WaitGroup
	var replies [2]reply
	for i := range replies {
		clicks.Go(func() { replies[i] = r.confirm(preview) })
	}
	clicks.Wait()
	for _, p := range replies {
		p.has(http.StatusOK).lacks(`role="alert"`)
	}
	r.confirm(preview).has(http.StatusOK, "Removed old")

	// The same form on a page that was loaded since is a new wish.
	call(r, admin.Import, load)
	r.confirm(r.post("lists/unimport", "name", "old", "preview", "1")).has(http.StatusOK, "Removed old")
	r.wantVerdict("spam.example", trust.Accept)
}

func TestTheRootLeadsToTheConsole(t *testing.T) {
	r := start(t)
	r.get("/").has(http.StatusUnauthorized, "hearsay console")
	r.get("/nowhere").has(http.StatusNotFound)
}
