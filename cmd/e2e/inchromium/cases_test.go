package inchromium

import (
	"fmt"
	"net/url"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge/xmppdata"
)

// pressIn is [browser.press] within the first element of a sort that shows a text.
func (b *browser) pressIn(selector, text, label string) {
	b.t.Helper()
	b.await(`const part = [...document.querySelectorAll(%q)].find(e => e.innerText.includes(%q));
		const control = [...part?.querySelectorAll('button') ?? []].find(c => c.textContent.trim() == %q);
		control?.closest('details')?.setAttribute('open', '');
		control?.focus();
		return control ? '' : location + '\n' + document.body.innerText`, selector, text, label)
	b.enter()
}

func TestAnAdminClearsTheCases(t *testing.T) {
	const advert = "Get ten thousand real followers overnight, no password needed, satisfaction guaranteed: https://shop.example/followers"
	config := servertest.Config{
		Hosts: []string{"a.example"}, Components: []string{"hearsay.a.example", "spam.example", "far.example"}, ModuleDir: e2e.Prosody.Install(t),
	}
	e2e.Prosody.Load(&config, false)
	config.Modules = append(config.Modules, "mam")
	server := e2e.Prosody.Start(t, config)
	a := startBeside(t, server)
	e2e.AwaitXMPP(t, a, "the module answers", func(x *xmppdata.Status) bool { return x.Companion != "" })
	spam, far := server.Component("spam.example"), server.Component("far.example")
	ann, ben, cat := server.User("ann@a.example"), server.User("ben@a.example"), server.User("cat@a.example")
	liar, hijacked := server.User("liar@a.example"), server.User("hijacked@a.example")
	sent := 0
	send := func(via *servertest.Client, from string, to *servertest.Client, text string) *servertest.Element {
		sent++
		id := fmt.Sprint("m", sent)
		via.Sendf("<message id='%s' type='chat' from='%s/x' to='%s'><body>%s</body></message>", id, from, to.Bare, text)
		return e2e.Delivery(t, via, to, id)
	}
	report := func(via *servertest.Client, from string, to *servertest.Client, text string) {
		archived := send(via, from, to, text).Find("stanza-id").Attr("id")
		to.Set("", "<block xmlns='urn:xmpp:blocking'><item jid='"+from+"'><report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:spam'>"+
			"<stanza-id xmlns='urn:xmpp:sid:0' id='"+archived+"' by='"+to.Bare+"'/></report></item></block>")
	}
	report(spam, "bot1@spam.example", ann, advert)
	report(spam, "bot2@spam.example", ben, advert)
	report(far, "troll@far.example", ann, "You again?")
	for _, user := range []*servertest.Client{ann, ben} {
		report(far, "news@far.example", user, "Our meeting is today")
	}
	report(far, "friend@far.example", ben, "Hello")
	liar.Report("stranger@far.example")
	far.Send(`<message from='far.example' to='hearsay.a.example'><report xmlns='urn:xmpp:reporting:1' reason='urn:xmpp:reporting:spam'>` +
		`<text>It floods our users.</text><jid xmlns='urn:xmpp:jid:0'>hijacked@a.example</jid></report><body>A report</body></message>`)
	nodetest.Eventually(t, "each report is a case", func() bool {
		return a.Status().Counts.Cases == 8 && nodetest.Call(a, admin.ListReports, admin.Query{}).Total == 8
	})
	e2e.Equal(t, "the reported text", send(far, "shop@far.example", cat, advert).Attr("type"), "error")
	campaign := nodetest.Call(a, admin.ListCampaigns, admin.Query{}).Items[0].Subject.String()
	e2e.Contains(t, a.Run("cases"), "(campaign)", campaign, "troll@far.example")
	e2e.Contains(t, a.Run("case", "show", "stranger@far.example"), "The case is open", "no: no-encounter")

	tab := logIn(t, a)
	tab.open("inbox")
	tab.sees("#cases", advert, "You again?", "was written to", "was never contacted", "the server far.example", "It floods our users.")
	tab.pressIn(".case", "stranger@far.example", "Mute reporter")
	tab.sees("#muted", "user")
	tab.pressIn(".case", "friend@far.example", "Dismiss report")
	a.AwaitScore("friend@far.example", 0)

	tab.pressIn(".case", "troll@far.example", "Block")
	a.AwaitVerdict("troll@far.example", trust.Block)
	tab.pressIn(".case", "news@far.example", "Allow")
	wantVerdict(t, a, "news@far.example", trust.Accept)
	tab.pressIn("#cases .card", "bot1@spam.example", "Block the domain")
	tab.sees("main", "Closed 2 cases")
	wantVerdict(t, a, "bot3@spam.example", trust.Block)

	tab.press("hijacked@a.example")
	tab.press("Suspend")
	hijacked.WaitClosed()
	tab.press("Dismiss")
	tab.press("Campaigns")
	tab.sees("#suspended", hijacked.Bare)
	tab.press("End suspension")
	tab.sees("main", "No longer suspended")

	tab.open("inbox")
	tab.pressIn(".case", campaign, "Allow")
	tab.sees("#cases", "No case is waiting")
	e2e.Equal(t, "the allowed text", send(far, "shop@far.example", cat, advert).Attr("type"), "chat")

	tab.press("Unmute")
	tab.sees("#cases", "stranger@far.example")
	a.Run("case", "dismiss", "stranger@far.example")
	e2e.Contains(t, a.Run("cases"), "None.")
	cat.Report("shop@far.example")
	nodetest.Eventually(t, "a new report opens a case", func() bool { return a.Status().Counts.Cases == 1 })
	tab.fitsAPhone("inbox", "inbox?closed=1", "campaigns", "check", "subject?s=bot1@spam.example", "subject?s="+url.QueryEscape(campaign))
}
