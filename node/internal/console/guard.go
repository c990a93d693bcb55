package console

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"hearsay/node/admin"
)

const (
	// policy lets a page load its style sheet and its icon, and nothing else: no script runs.
	policy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; " +
		"base-uri 'self'; frame-ancestors 'none'"
	// maxForm bounds a form's size. The largest field is a mail with a card in it.
	maxForm = 64 << 10
	// maxUpload bounds the form at uploadPath. Its file stays in memory from its preview until it is confirmed.
	maxUpload  = 32 << 20
	uploadPath = "lists/import"
	// tokenField is the field in which each form brings back its login's token.
	tokenField = "csrf"
	cookieName = "hearsay"

	askForLink = "run `hearsay console` on the server, and open the link that it prints"
)

var (
	errWrongHost = admin.Hint(errors.New("the console does not answer to this host name"),
		"use localhost or an IP address, or set `console_url` under `[http]` in hearsay.toml")
	errLoggedOut = admin.Hint(errors.New("you are not logged in at this address"), askForLink)
	errSpentLink = admin.Hint(errors.New("this login link has been used, or has expired"), askForLink)
	errForged    = admin.Hint(errors.New("this form did not come from your present login, so nothing was changed"),
		"go back, reload the page, and try again")
	errBadForm = admin.Hint(errors.New("the request is malformed or too large, so nothing was changed"),
		"go back, and try again with less text")
	errLargeFile = admin.Hint(fmt.Errorf("the console takes files of up to %d MiB", maxUpload>>20),
		"import a larger one with `hearsay import`")
	errNoSuchPage = errors.New("there is no such page")
)

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Content-Type-Options", "nosniff")
	// A page's address is half of a login. Another port is another origin, and so is not told it.
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")
	switch {
	case !c.answersTo(r):
		http.Error(w, admin.AsError(errWrongHost).WithRemedy(), http.StatusMisdirectedRequest)
	case new(http.CrossOriginProtection).Check(r) != nil:
		c.turnAway(w, http.StatusForbidden, errForged)
	default:
		c.mux.ServeHTTP(w, r)
	}
}

func hostName(host string) string { return strings.ToLower((&url.URL{Host: host}).Hostname()) }

// answersTo refuses the names that a stranger could point at this port by DNS
// rebinding. Any port will do, since a tunnel may have another.
func (c *Console) answersTo(r *http.Request) bool {
	name := hostName(r.Host)
	_, err := netip.ParseAddr(name)
	return err == nil || name == "localhost" || name != "" && name == hostName(c.Proxy().Host)
}

// homeOf is the path under which a login's pages lie.
func homeOf(secret string) string { return Prefix + "in/" + secret + "/" }

// cookie is sent only to the login's own pages.
func (c *Console) cookie(p pass) *http.Cookie {
	return &http.Cookie{
		Name: cookieName, Value: p.inCookie, Path: homeOf(p.inPath),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: c.Proxy().Scheme == "https",
	}
}

// passOf takes the first cookie. Another port can plant one of the same name, but
// only for a shorter path, and browsers send those last.
func passOf(r *http.Request) pass {
	p := pass{inPath: r.PathValue("secret")}
	if cookie, err := r.Cookie(cookieName); err == nil {
		p.inCookie = cookie.Value
	}
	return p
}

// logIn is the only reply that tells where a login's pages are.
func (c *Console) logIn(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodHead {
		return // A link checker must not use the link up.
	}
	p, ok := c.logins.redeem(r.URL.Query().Get("token"))
	if !ok {
		c.turnAway(w, http.StatusUnauthorized, errSpentLink)
		return
	}
	c.Log.Info("a browser logged in to the console")
	http.SetCookie(w, c.cookie(p))
	http.Redirect(w, r, homeOf(p.inPath), http.StatusSeeOther)
}

func (c *Console) logOut(v *visit) {
	c.logins.end(v.pass)
	gone := c.cookie(pass{inPath: v.pass.inPath})
	gone.MaxAge = -1
	http.SetCookie(v.w, gone)
	http.Redirect(v.w, v.r, Prefix, http.StatusSeeOther)
}

func (c *Console) showDoor(w http.ResponseWriter, _ *http.Request) {
	c.turnAway(w, http.StatusUnauthorized, errLoggedOut)
}

// handle adds a route that needs a login, and for a POST that login's token.
func (c *Console) handle(method, path string, serve func(*visit)) {
	c.mux.HandleFunc(method+" "+homeOf("{secret}")+path, func(w http.ResponseWriter, r *http.Request) {
		p := passOf(r)
		l, loggedIn := c.logins.resume(p)
		if !loggedIn {
			c.showDoor(w, r)
			return
		}
		switch err := readForm(w, r, path); {
		case err != nil:
			c.turnAway(w, http.StatusBadRequest, err)
		case method == http.MethodPost && !carries(r, l.formToken):
			c.turnAway(w, http.StatusForbidden, errForged)
		default:
			serve(&visit{console: c, w: w, r: r, pass: p, login: l})
		}
	})
}

// readForm keeps an uploaded file in memory.
func readForm(w http.ResponseWriter, r *http.Request, path string) (err error) {
	if path == uploadPath && strings.HasPrefix(r.Header.Get("Content-Type"), "multipart/") {
		r.Body = http.MaxBytesReader(w, r.Body, maxUpload+maxForm)
		err = r.ParseMultipartForm(maxUpload + maxForm)
	} else {
		r.Body = http.MaxBytesReader(w, r.Body, maxForm)
		err = r.ParseForm()
	}
	switch {
	case err == nil:
		return nil
	case path == uploadPath && errors.As(err, new(*http.MaxBytesError)):
		return errLargeFile
	default:
		return errBadForm
	}
}

// turnAway answers with a page that says nothing about the node.
func (c *Console) turnAway(w http.ResponseWriter, status int, cause error) {
	c.render(w, status, "door", &frame{Failure: admin.AsError(cause)})
}

func carries(r *http.Request, token string) bool {
	return subtle.ConstantTimeCompare([]byte(r.PostForm.Get(tokenField)), []byte(token)) == 1
}
