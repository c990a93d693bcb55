package federation

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"hearsay/cmd/e2e"
	"hearsay/cmd/internal/nodetest"
	"hearsay/cmd/internal/servertest"
	"hearsay/node/admin"
	"hearsay/signing"
	"hearsay/trust"
)

// release is the commit of the oldest version that must work with this one, and be upgraded to it.
const release = "4c67241"

// buildRelease returns the path of that version's hearsay command.
func buildRelease(t *testing.T) string {
	dir := t.TempDir()
	run := func(in, name string, args ...string) error {
		cmd := exec.Command(name, args...)
		cmd.Dir = in
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w\n%s", cmd, err, out)
		}
		return nil
	}
	err := run("../../..", "git", "archive", "--output", filepath.Join(dir, "release.tar"), release)
	if err != nil {
		nodetest.Missing(t, "git's history, from which the released version is built,", err.Error())
	}
	nodetest.Must(t, run(dir, "tar", "-xf", "release.tar"))
	nodetest.Must(t, run(dir, "go", "build", "-buildvcs=false", "-o", "hearsay", "./cmd/hearsay"))
	return filepath.Join(dir, "hearsay")
}

func newReleasedNode(t *testing.T, program, domain string, flags ...string) *nodetest.Node {
	n := nodetest.In(t, domain, filepath.Join(t.TempDir(), "node"))
	n.Program = program
	n.Init(flags...)
	return n
}

func TestUpgrading(t *testing.T) {
	program := buildRelease(t)
	t.Run("gossip", func(t *testing.T) { gossipsWithTheRelease(t, program) })
	e2e.OnBothServers(t, func(t *testing.T, sw e2e.Software) { upgradesASite(t, program, sw) })
}

// gossipsWithTheRelease has each version hear the other, and pass on the words of a node of the other.
func gossipsWithTheRelease(t *testing.T, program string) {
	line := []*nodetest.Node{
		newReleasedNode(t, program, "a.example"), nodetest.New(t, "b.example"),
		newReleasedNode(t, program, "c.example"), nodetest.New(t, "d.example"),
	}
	for i, n := range line {
		n.Start()
		if i > 0 {
			nodetest.Pair(line[i-1], n, 100)
		}
	}
	for _, n := range line {
		n.Run("rate", "rated-by-"+n.Domain, "--score", "-60")
		n.Run("rate", "retracted-by-"+n.Domain, "--score", "-60")
		n.Run("report", "reported@by-"+n.Domain, "--by", "one@"+n.Domain)
		n.Run("report", "reported@by-"+n.Domain, "--by", "two@"+n.Domain)
		n.Run("affiliate", "user@"+n.Domain, "member")
	}
	for i := range 2 {
		near, far := line[i], line[i+2]
		nodetest.Eventually(t, "a rating to be passed on by the other version", func() bool {
			return near.Score("rated-by-"+far.Domain).Score < 0 && far.Score("rated-by-"+near.Domain).Score < 0
		})
	}
	for _, pair := range [][2]*nodetest.Node{{line[0], line[1]}, {line[1], line[0]}} {
		speaker, hearer := pair[0], pair[1]
		hearer.AwaitScore("rated-by-"+speaker.Domain, -60)
		hearer.AwaitScore("reported@by-"+speaker.Domain, -20)
		nodetest.Eventually(t, "an affiliation", func() bool { return hearer.Score("user@"+speaker.Domain).Affiliation != nil })
		hearer.AwaitScore("retracted-by-"+speaker.Domain, -60)
		speaker.Run("retract", "retracted-by-"+speaker.Domain)
		hearer.AwaitScore("retracted-by-"+speaker.Domain, 0)
	}
}

// upgradesASite takes a server and its node from the release to this version: first the node, and then the module.
func upgradesASite(t *testing.T, program string, sw e2e.Software) {
	const domain = "home.example"
	config, installer := configFor(t, sw, domain), nodetest.In(t, domain, t.TempDir())
	config.ModuleDir, installer.Program = t.TempDir(), program
	installer.Run("setup", sw.Name, "--out", config.ModuleDir)
	s := &site{Server: sw.Start(t, config), domain: domain}
	far := servertest.Prosody(t, servertest.Config{Hosts: []string{"far.example"}})
	servertest.Federate(s.Server, far)
	s.node = newReleasedNode(t, program, domain, s.NodeFlags("--domain", "anon."+domain)...)
	user := s.User("user@" + domain)
	early, late, lifted := far.User("early@far.example"), far.User("late@far.example"), far.User("lifted@far.example")
	writer := far.User("writer@far.example")
	awaitBlocked := func(sender *servertest.Client, blocked bool) {
		t.Helper()
		nodetest.Eventually(t, fmt.Sprint(sender.Bare, " to be blocked: ", blocked), func() bool { return gets(t, sender, user) != blocked })
	}

	s.node.Start()
	s.SignUp("walkin@" + domain)
	e2e.Equal(t, "a sender with no verdict", gets(t, writer, user), true)
	for _, sender := range []*servertest.Client{lifted, early} {
		s.node.Run("rate", sender.Bare, "--score", "-100")
		awaitBlocked(sender, true)
	}
	s.node.Stop()
	user.Report("first@far.example")

	s.node.Program = ""
	s.node.Start()
	s.awaitReported(t, "first@far.example")
	s.node.Run("retract", lifted.Bare)
	s.node.Run("rate", late.Bare, "--score", "-100")
	awaitBlocked(lifted, false)
	awaitBlocked(late, true)
	e2e.Equal(t, "the released module's older block", gets(t, early, user), false)
	e2e.Equal(t, "the released module's copy has ends", s.holdsEnds(t), false)
	e2e.Equal(t, "status asks for setup", strings.Contains(s.node.Run("status"), "run `hearsay setup` again"), true)
	reportByCommand(user, "second@far.example")
	s.node.Stop()
	user.Report("third@far.example")
	user.Report(writer.Bare)

	s.node.Run("setup", sw.Name, "--out", config.ModuleDir)
	s.Restart()
	user = s.Login(user.Bare)
	awaitBlocked(lifted, false) // The other server has to notice the restart.
	e2e.Equal(t, "an older block, with the node down", gets(t, early, user), false)
	e2e.Equal(t, "a newer block, with the node down", gets(t, late, user), false)

	s.node.Start()
	s.awaitReported(t, "first@far.example", "second@far.example", "third@far.example", writer.Bare)
	e2e.Equal(t, "a waiting report about someone who wrote", s.node.Score(writer.Bare).Score, -10)
	e2e.Equal(t, "a waiting report about someone who did not", s.node.Score("third@far.example").Score, 0)
	nodetest.Eventually(t, "the upgraded module to get the ends", func() bool { return s.holdsEnds(t) })
	e2e.Equal(t, "a block after the upgrade", gets(t, late, user), false)
	e2e.Equal(t, "status asks for setup", strings.Contains(s.node.Run("status"), "hearsay setup"), false)

	// A report has the module describe its reporter afresh.
	for address, want := range map[string]signing.AffiliationType{"walkin@" + domain: signing.Registered, user.Bare: signing.Member} {
		s.Login(address).Report("by-" + address)
		nodetest.Eventually(t, "a report by "+address, func() bool { return slices.Contains(s.reported(), "by-"+address) })
		got := s.node.Score(address).Affiliation
		e2e.Equal(t, "the affiliation of "+address, got != nil && got.Type == want, true)
	}
	e2e.Equal(t, "a verdict on the upgraded node", s.node.Score(early.Bare).Verdict, trust.Block)
}

// reported lists the subjects of the node's reports, in the order of the alphabet.
func (s *site) reported() (subjects []string) {
	for _, report := range nodetest.Call(s.node, admin.ListReports, admin.Query{}).Items {
		subjects = append(subjects, report.Subject.String())
	}
	slices.Sort(subjects)
	return subjects
}

func (s *site) awaitReported(t *testing.T, subjects ...string) {
	t.Helper()
	nodetest.Eventually(t, fmt.Sprint("just the reports about ", subjects), func() bool { return slices.Equal(s.reported(), subjects) })
}

// holdsEnds reports whether the module has stored a verdict with an end.
func (s *site) holdsEnds(t *testing.T) bool {
	withEnds := regexp.MustCompile(`block all\|\d+ `)
	if s.Name() == e2e.Ejabberd.Name {
		return withEnds.MatchString(s.Eval(`[Words || {_, _, _, Words} <- ets:tab2list(hearsay_row)]`))
	}
	stored, err := os.ReadFile(filepath.Join(s.Dir, "data", "hearsay."+s.domain+".verdicts"))
	nodetest.Must(t, err)
	return withEnds.Match(stored)
}
