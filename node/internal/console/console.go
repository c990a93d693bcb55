// Package console is the admin's web console: pages that are rendered on the
// server, and forms, with no script.
//
// It calls the admin operations, so it does exactly what the command
// line does. A page loads its data and names a template. An action performs an
// operation, and then leads on to a page; if it fails, the page that it came from
// is shown again, with the cause and with what was typed.
package console

import (
	"log/slog"
	"net/http"
	"net/url"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
)

// Prefix is the path under which the console lives.
const Prefix = "/console/"

// Options are what a [Console] is made from.
type Options struct {
	// Node performs the operations.
	Node *admin.Client
	// State has the clock and the settings.
	State *local.State
	Log   *slog.Logger
	// Proxy returns where a reverse proxy serves the console, or the zero URL.
	Proxy func() url.URL
}

// A Console is the handler of everything under [Prefix].
type Console struct {
	Options
	logins *logins
	mux    http.ServeMux
}

// New returns a console at which nobody is logged in.
func New(o Options) *Console {
	c := &Console{Options: o, logins: newLogins(o.State.Now)}
	c.mux.HandleFunc("GET "+Prefix+"assets/{name}", serveAsset)
	c.mux.HandleFunc("GET "+Prefix+"login", c.logIn)
	c.mux.HandleFunc("GET "+Prefix, c.showDoor)
	c.handle("POST", "logout", c.logOut)
	c.handle("GET", "", func(v *visit) { v.refuse(http.StatusNotFound, errNoSuchPage) })
	c.handle("GET", "find", find)
	c.handle("GET", "download", download)
	c.handle("POST", "check", func(v *visit) { v.show(checkPage) })
	for path, p := range pages {
		c.handle("GET", path, func(v *visit) { v.show(p) })
	}
	for path, a := range actions {
		c.handle("POST", path, func(v *visit) { v.act(a) })
		// A preview or a failed form has this address, and may be opened again from the history.
		c.handle("GET", path, func(v *visit) { v.goTo(href(a.from.section)) })
	}
	return c
}

var pages = map[string]page{
	"{$}": overviewPage, "verdicts": verdictsPage, "ratings": ratingsPage, "allowed": allowedPage,
	"subject": subjectPage, "inbox": inboxPage, "buddies": buddiesPage, "node": nodePage, "web": webPage,
	"lists": listsPage, "entries": entriesPage, "export": exportPage, "audit": auditPage,
	"campaigns": campaignsPage, "check": checkPage,
	"stopped": stoppedPage, "newly-blocked": newlyBlockedPage, "standing": standingPage, "disclose": disclosePage,
}

var actions = withSubjectActions(map[string]action{
	"buddies/add":     {buddiesPage, addBuddy},
	"node/set":        {nodePage, setBuddy},
	"node/remove":     {nodePage, removeBuddy},
	"node/distrust":   {nodePage, distrust},
	"node/undistrust": {nodePage, undistrust},

	"inbox/dismiss": {inboxPage, dismissNotice},
	"inbox/appeal":  {inboxPage, decideAppeal},
	"inbox/approve": {inboxPage, approveBuddy},
	"inbox/refuse":  {inboxPage, refuseBuddy},

	"standing/recovered": {standingPage, tellRecovered},

	"cases/decide": {inboxPage, decideCase},
	"cases/report": {inboxPage, dismissReport},
	"cases/mute":   {inboxPage, mute},
	"cases/unmute": {inboxPage, unmute},

	"campaigns/allow":   {campaignsPage, allowCampaign},
	"campaigns/unallow": {campaignsPage, unallowCampaign},
	"traps/add":         {campaignsPage, addTrap},
	"traps/remove":      {campaignsPage, removeTrap},

	"lists/subscribe":   {listsPage, subscribe},
	"lists/set":         {listsPage, setSubscription},
	"lists/refresh":     {listsPage, refreshSubscription},
	"lists/unsubscribe": {listsPage, unsubscribe},
	uploadPath:          {listsPage, importList},
	"lists/unimport":    {listsPage, unimport},
})

// Invite makes a login link for a browser that reaches the node at origin.
func (c *Console) Invite(origin string) admin.LoginLink {
	token, expires := c.logins.invite()
	return admin.LoginLink{URL: origin + Prefix + "login?token=" + token, Expires: expires.UTC()}
}
