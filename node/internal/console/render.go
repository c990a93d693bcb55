package console

import (
	"bytes"
	"crypto/rand"
	"embed"
	"fmt"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"
	"unicode"

	"hearsay/node/admin"
)

//go:embed templates assets
var files embed.FS

// templates are parsed at the first visit, so a node whose console nobody opens spends no memory on them.
var templates = sync.OnceValue(func() map[string]*template.Template {
	shared := template.Must(template.New("").Funcs(words).ParseFS(files, "templates/shared/*.html"))
	byName := map[string]*template.Template{}
	entries, _ := files.ReadDir("templates") // It is embedded.
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), ".html"); ok {
			byName[name] = template.Must(template.Must(shared.Clone()).ParseFS(files, "templates/"+entry.Name()))
		}
	}
	return byName
})

func serveAsset(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "max-age=300")
	http.ServeFileFS(w, r, files, "assets/"+r.PathValue("name"))
}

// noSection is the section of a page that lies in none.
const noSection = "-"

// A frame is what a template is given: its page's data, and what surrounds that.
type frame struct {
	Page    any
	Section string
	Status  admin.Status
	Now     time.Time
	// Home is what the page's links start from, and Here is its own address.
	Home, Here string
	// Token is for forms. It is empty when nobody is logged in.
	Token   string
	Flash   string
	Failure *admin.Error
	// sent is the form that was rejected, or whose preview was cancelled.
	sent url.Values
}

func (v *visit) frame(section string) *frame {
	c := v.console
	return &frame{
		Section: section, Status: v.status, Now: c.State.Now(), Home: homeOf(v.pass.inPath), Here: v.r.URL.RequestURI(),
		Token: v.login.formToken, Flash: c.logins.swapFlash(v.pass, ""), Failure: v.rejected, sent: v.r.PostForm,
	}
}

// A form is one of a page's forms, which remembers what was typed into it if it was rejected or cancelled.
type form struct {
	Name, Token, Showing string
	typed                url.Values
}

// Form gives the form whose name is the parts put together.
func (f *frame) Form(parts ...string) form {
	named := form{Name: strings.Join(parts, " "), Token: f.Token, Showing: rand.Text()}
	if f.sent.Get("form") == named.Name {
		named.typed = f.sent
	}
	return named
}

// Value is what a field holds.
func (f form) Value(field string, usual any) string {
	if f.typed != nil {
		return f.typed.Get(field)
	}
	return fmt.Sprint(usual)
}

// Checked is [form.Value] for a check box.
func (f form) Checked(field string, usual bool) bool {
	return f.typed.Has(field) || f.typed == nil && usual
}

// Ago says roughly how long ago something was.
func (f *frame) Ago(t time.Time) string {
	if f.Now.Sub(t) < time.Minute {
		return "just now"
	}
	return span(f.Now.Sub(t)) + " ago"
}

// Waiting counts what the inbox holds.
func (f *frame) Waiting() int { return f.Status.Counts.Notices + f.Status.Counts.Cases }

type menuItem struct{ Section, Label string }

// Menu lists the sections.
func (*frame) Menu() []menuItem {
	return []menuItem{
		{"", "Overview"}, {"inbox", "Inbox"}, {"stopped", "This week"}, {"campaigns", "Campaigns"},
		{"verdicts", "Verdicts"}, {"buddies", "Buddies"}, {"web", "Trust web"}, {"lists", "Lists"},
		{"audit", "Audit log"},
	}
}

func (c *Console) render(w http.ResponseWriter, status int, name string, f *frame) {
	var html bytes.Buffer
	if err := templates()[name].ExecuteTemplate(&html, "layout", f); err != nil {
		c.Log.Error("cannot render a page of the console", "page", name, "cause", err)
		http.Error(w, "the page could not be made; see the node's log", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, spellOutControls(html.String())) // A browser that has gone needs no answer.
}

// spellOutControls makes visible the characters that HTML's escaping leaves
// alone, and with which a user's or a peer's text could hide or reorder a page's.
func spellOutControls(html string) string {
	var safe strings.Builder
	safe.Grow(len(html))
	for _, r := range html {
		hides := unicode.IsControl(r) && !strings.ContainsRune("\t\r\n", r)
		if hides || r > unicode.MaxASCII && unicode.Is(unicode.Bidi_Control, r) {
			fmt.Fprintf(&safe, `\u%04x`, r)
		} else {
			safe.WriteRune(r)
		}
	}
	return safe.String()
}
