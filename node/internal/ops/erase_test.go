package ops_test

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"hearsay/node/admin"
	"hearsay/node/internal/ops"
	"hearsay/node/internal/redact"
	"hearsay/node/internal/store"
	"hearsay/trust"
)

// traces names the keys of the store, and its files, that have a text in any letter case.
// The files are compressed, so they alone could hide it.
func (f *faulty) traces(text string) (places []string) {
	look := func(place string, data []byte) {
		if bytes.Contains(bytes.ToLower(data), []byte(text)) {
			places = append(places, place)
		}
	}
	f.ok(f.Store.Dump(func(key, value []byte) error {
		look(string(key), append(bytes.Clone(key), value...))
		return nil
	}))
	f.ok(filepath.WalkDir(f.dir, func(path string, _ fs.DirEntry, _ error) error {
		data, _ := os.ReadFile(path) // It may be a folder, or have just been compacted away.
		look(path, data)
		return nil
	}))
	return places
}

func TestErasureLeavesTheAddressNowhere(t *testing.T) {
	const person, said = "zqann@a.example", "ask ZqAnn@A.example, or bob@a.example"
	const left = "ask (erased), or bob@a.example"
	w := newWorld(t)
	f, b := newFaulty(t, w, store.StepSync), w.node("b.example")
	r := &site{rig: f.rig, t: t}
	pair(f.rig, b, 100)
	r.affiliate(person, "member", "")
	r.assessed(admin.AssessRequest{Subject: person, State: []string{"captcha=yes"}})
	r.report(person, user(1))
	r.report(bot(1), person)
	do(f.rig, admin.Report, trust.Report{Subject: subject(bot(0)), Reporter: subject(user(1)), Text: said})
	nick := trust.Report{Subject: subject("room@muc.example"), Resource: "ZQANN@a.example", Reporter: subject(user(2))}
	do(f.rig, admin.Report, nick)
	do(f.rig, admin.Rate, admin.RateRequest{Subject: "rated.example", Score: -60, Reason: said})
	do(f.rig, admin.Allow, admin.AllowRequest{Subject: "allowed.example", Reason: said})
	list := "domain,severity,public_comment\nlisted.example,suspend,\"" + said + "\"\nother.example,suspend,spam\n"
	do(f.rig, admin.Import, admin.ImportRequest{Name: "list", Share: true, File: []byte(list)})
	for _, appellant := range []string{"boss@rated.example", "hearsay.listed.example"} {
		about := subject(appellant[strings.IndexAny(appellant, "@.")+1:])
		f.ok(ops.People{Parts: f.Parts}.Appeal(t.Context(), about, subject(appellant), said))
		do(f.rig, admin.DecideAppeal, admin.DecideRequest{Appeal: about.String(), Answer: "See:\nzqann@a.example"})
	}
	f.ok(r.acceptLink(subject(user(1)), r.offer(subject(user(1)), "https://p.example/?by=zqann%40a.example", aDay)))
	f.Local.Notify(admin.NoticeDecision, "a.example", said)
	w.gossip()

	f.stop()
	f.ok(f.Store.Close())
	f.ok(os.WriteFile(filepath.Join(f.dir, "db", "CURRENT"), []byte("damaged"), 0o600))
	var err error
	f.options.Store, err = store.Open(f.dir)
	f.ok(err)
	f.ok(f.options.Store.Repaired())
	f.start()
	before := strings.Join(f.traces("zqann"), " ")
	for _, place := range strings.Fields("/reports/ /ratings/ /allowed/ /s/ /appeals/ /letters/ /link-offers/ /notices/ /audit/ db.damaged") {
		if !strings.Contains(before, place) {
			t.Fatalf("before the erasure the search misses %s: %s", place, before)
		}
	}

	result := do(f.rig, admin.Erase, admin.SubjectRequest{Subject: person})
	if places := f.traces("zqann"); places != nil || result.DamagedCopy != filepath.Join(f.dir, "db.damaged") {
		t.Errorf("the result is %+v, and the address is still in %q", result, places)
	}
	if again := do(f.rig, admin.Erase, admin.SubjectRequest{Subject: person}); again.DamagedCopy != "" {
		t.Errorf("a second erasure gives %+v", again)
	}
	w.gossip()
	f.restart()
	for _, node := range []*rig{f.rig, b} {
		for _, domain := range []string{"rated.example", "listed.example"} {
			if got := node.explain(domain).Contributions; len(got) != 1 || got[0].Reason != left {
				t.Errorf("%s has of %s: %+v", node.domain, domain, got)
			}
		}
	}
	f.wants("other.example", -100, trust.Block)
	f.wants(bot(0), -10, trust.Accept)
	for table, want := range map[string]int{"reports": 1, "allowed": 1, "appeals": 2, "notices": 1} {
		if rows := strings.Join(r.stored(table), " "); strings.Count(rows, left) != want {
			t.Errorf("%s has %s", table, rows)
		}
	}
	f.ok(r.evidence().Withdraw(t.Context(), trust.Withdrawal{Reporter: nick.Reporter, Subject: nick.Subject, Resource: nick.Resource}))
	if reports := do(f.rig, admin.ListReports, admin.Query{}); len(reports.Items) != 1 {
		t.Errorf("after unblocking the nick, the reports are %+v", reports)
	}
}

func TestRedactingFindsEverySpellingAndNoOtherAddress(t *testing.T) {
	redactor := redact.New(subject("ross@bücher.example"))
	for text, want := range map[string]string{
		"ROSS@BÜCHER.example.":                         "(erased).",
		"<xmpp:ross@xn--bcher-kva.example/phone>":      "<xmpp:(erased)/phone>",
		"roß@bücher.example,ross@bücher.example":       "(erased),(erased)",
		"so...ross@bücher.example's":                   "so...(erased)'s",
		"请封禁ross@bücher.example谢谢":                     "请封禁(erased)谢谢",
		"?q=by%20ross%40b%C3%BCcher.example":           "?q=by%20(erased)",
		"gross@bücher.example d.ross@bücher.example":   "",
		"ross@bücher.example.org ross@bücher.examples": "",
	} {
		got := text
		if found := redactor.Redact(&got); found != (want != "") || found && got != want {
			t.Errorf("%q became %q", text, got)
		}
	}
}
