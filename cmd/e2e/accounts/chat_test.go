package accounts

import (
	"regexp"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/trust"
)

func TestChatWithTheComponent(t *testing.T) {
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) {
		a, b := startBuddies(t, sw)
		for name, test := range map[string]func(*testing.T, *site, *site){
			"a bounced sender appeals":   chatAboutABlock,
			"a stopped text is appealed": chatAboutAText,
			"an appeal is passed on":     chatToAnotherNode,
			"a domain's admin appeals":   chatAboutADomain,
			"a user reports":             chatAReport,
			"preferences and links":      chatAboutChoices,
			"it can be added as contact": addTheComponent,
		} {
			t.Run(name, func(t *testing.T) { test(t, a, b) })
		}
	})
}

// tell writes to a site's component, and checks that the answer has each text. It takes the first that has the first.
func (s *site) tell(t *testing.T, c *servertest.Client, text string, wants ...string) string {
	t.Helper()
	c.Message(s.component, text)
	answer := c.Wait("an answer to "+text, func(e *servertest.Element) bool {
		return servertest.From("message", s.component)(e) && servertest.Body(wants[0])(e)
	}).Find("body").Text()
	e2e.Contains(t, answer, wants...)
	return answer
}

// bounce writes to someone until the server has taken up what stops that, and gives the error's text.
func bounce(t *testing.T, from, to *servertest.Client, text string) (why string) {
	t.Helper()
	nodetest.Eventually(t, "a bounce", func() bool {
		why = e2e.Delivery(t, from, to, from.Message(to.Bare, text)).Find("error").Find("text").Text()
		return why != ""
	})
	return why
}

func chatAboutABlock(t *testing.T, a, b *site) {
	bob, nosy, local, target := b.user(t, "bob"), b.user(t, "nosy"), a.user(t, "rogue"), a.user(t, "target")
	lacks(t, "a stranger's help", a.tell(t, bob, "Help", "You can send", "standing", "appeal TEXT"), "report", "preferences")
	a.tell(t, bob, "appeal Why?", "shows nothing from this server")
	for _, sender := range []*servertest.Client{bob, local} {
		a.node.Run("rate", sender.Bare, "--score", "-100", "--reason", "between us admins")
		why := bounce(t, sender, target, "hello")
		e2e.Contains(t, why, `send "help" to `+a.component+" or write to admin@a.example")
		lacks(t, "the standing", a.tell(t, sender, "Standing.", "the verdict is block", "an admin's rating"), "between us")
		a.tell(t, nosy, "standing "+sender.Bare, "itself may do that")
		a.tell(t, nosy, "appeal for "+sender.Bare+" A friend asks.", "itself may do that")
		a.tell(t, sender, "appeal", "this is required", "appeal TEXT")
		a.tell(t, sender, "Appeal to be fair, my password <was> stolen.", "The admin of a.example has your appeal")
		a.tell(t, sender, "appeal Hello?", "open already")
		e2e.Contains(t, a.node.Run("appeal", "list"), "to be fair, my password <was> stolen.")
		a.node.Run("appeal", "retract", sender.Bare, "--answer", "Welcome back.")
		sender.Wait("the decision", servertest.Body("Welcome back."))
		a.tell(t, sender, "standing", "the verdict is accept")
	}
}

func chatAboutAText(t *testing.T, a, b *site) {
	const link = "https://shop.example/offer"
	reader := a.user(t, "reader")
	a.node.Run("rate", link, "--score", "-100")
	appeal := func(name string) (sender *servertest.Client, campaign string) {
		sender = b.user(t, name)
		why := bounce(t, sender, reader, "Have you seen "+link)
		e2e.Contains(t, why, `send "appeal" and your reason to `+a.component)
		a.node.Await(sender.Bare, "was stopped", func(x trust.Answer) bool { return x.Score < 0 })
		a.tell(t, sender, "appeal It is my shop.", "has your appeal")
		for _, filed := range nodetest.Call(a.node, admin.ListAppeals, admin.AppealQuery{}) {
			campaign = filed.Campaign.String()
		}
		e2e.Contains(t, a.node.Run("appeal", "list"), "stopped as link:shop.example/offer")
		return sender, campaign
	}
	first, _ := appeal("first")
	a.node.Run("appeal", "retract", first.Bare)
	first.Wait("the decision", servertest.Body("is still stopped"))

	second, campaign := appeal("second")
	a.node.Run("allow", campaign)
	a.node.Run("appeal", "retract", second.Bare)
	second.Wait("the decision", servertest.Body("send your message again"))
	expect(t, e2e.Delivery(t, second, reader, second.Message(reader.Bare, "Have you seen "+link)), "")
}

func chatToAnotherNode(t *testing.T, a, b *site) {
	eve, outsider := a.user(t, "eve"), b.user(t, "outsider")
	b.node.Run("rate", eve.Bare, "--score", "-60")
	a.tell(t, outsider, "appeal to c.example Sorry.", "only for its own accounts")
	a.tell(t, eve, "Appeal to B.example: I am sorry.", "The admin of b.example has your appeal")
	b.node.Run("appeal", "uphold", eve.Bare)
	eve.Wait("the decision", servertest.Body("has upheld"))
}

func chatAboutADomain(t *testing.T, a, b *site) {
	theirAdmin, user := b.user(t, "admin"), b.user(t, "someone")
	a.node.Run("rate", "b.example", "--score", "-100")
	defer a.node.Run("retract", "b.example")
	a.tell(t, user, "standing b.example", "itself may do that")
	a.tell(t, theirAdmin, "standing b.example", "the verdict is block")
	a.tell(t, theirAdmin, "appeal for b.example to a.example We have cleaned up.", "has your appeal")
	e2e.Contains(t, a.node.Run("appeal", "list"), "We have cleaned up.")
}

func chatAReport(t *testing.T, a, b *site) {
	victim, pest := a.user(t, "victim"), b.user(t, "pest")
	expect(t, contact(t, pest, pest.JID, victim), "")
	a.tell(t, pest, "report "+victim.Bare, `You cannot use "report"`)
	a.tell(t, pest, "score "+victim.Bare, `You cannot use "score"`)
	a.tell(t, victim, "report this guy", "an address such as")
	a.tell(t, victim, "report https://shop.example/offer", "is not an address")
	a.tell(t, victim, "report admin@a.example", "cannot be reported")
	a.tell(t, victim, "Report abuse "+strings.ToUpper(pest.Bare)+". He is Rude", "Your report about "+pest.Bare)
	e2e.Contains(t, a.node.Run("reports"), pest.Bare, "abuse", "He is Rude")
	a.node.Await(pest.Bare, "has lost points", func(x trust.Answer) bool { return x.Score < 0 })
	a.tell(t, victim, "score "+pest.Bare, pest.Bare+" scores")
}

func chatAboutChoices(t *testing.T, a, _ *site) {
	const url = "https://a.example/members/lee"
	lee := a.user(t, "lee")
	a.tell(t, lee, "Preferences lowest score 80", "Saved")
	a.tell(t, lee, "preferences release=Off", "Saved")
	a.tell(t, lee, "preferences lowest_score 101", "from 0 to 100")
	a.tell(t, lee, "preferences colour blue", "the name of one preference")
	a.tell(t, lee, "preferences", "lowest_score: 80", "\nrelease: no", "show_score: no")
	a.tell(t, lee, "preferences release yes", "Saved")

	a.tell(t, lee, "links", "you have no links")
	a.node.Run("link", "offer", lee.Bare, url)
	lee.Wait("the question", servertest.Body(`Answer "links"`))
	id := regexp.MustCompile(`[0-9a-f]{16}`).FindString(a.tell(t, lee, "links", url, "on offer"))
	a.tell(t, lee, "links accept", "this is required")
	a.tell(t, lee, "links keep "+id, "not one of the choices")
	a.tell(t, lee, "Links Accept "+id[:3], "is shown")
	e2e.Contains(t, a.node.Run("link", "list", lee.Bare), "shown")
	a.tell(t, lee, "links remove "+id, "is removed")
}

func addTheComponent(t *testing.T, a, b *site) {
	for _, c := range []*servertest.Client{a.user(t, "near"), b.user(t, "far")} {
		a.node.Block(c.Bare)
		c.Stanza("presence", "subscribe", a.component, "")
		c.Wait("the component online", func(e *servertest.Element) bool {
			return servertest.From("presence", a.component)(e) && e.Attr("type") == "" && e.Find("status") != nil
		})
		id := c.Stanza("message", "chat", a.component, "<body>I sent you an OMEMO encrypted message</body>"+
			"<encryption xmlns='urn:xmpp:eme:0' namespace='urn:xmpp:omemo:2'/><request xmlns='urn:xmpp:receipts'/>")
		c.Wait("a receipt", func(e *servertest.Element) bool { return e.Find("received").Attr("id") == id })
		c.Wait("the hint", servertest.Body("Turn encryption off"))
	}
}
