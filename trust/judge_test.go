package trust

import (
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"hearsay/signing"
)

var today = time.Date(2026, time.March, 10, 12, 0, 0, 0, time.UTC)

// id makes an ID that sorts as its name does.
func id(name string) (id signing.NodeID) {
	copy(id[:], name)
	return id
}

func nameOf(r *Rater) string { return strings.TrimRight(string(r.ID[:]), "\x00") }

// edges says who trusts whom how far. The observer is "me".
type edges map[string]map[string]int

func (e edges) add(from, to string, trust int) {
	if e[from] == nil {
		e[from] = map[string]int{}
	}
	e[from][to] = trust
}

func (e edges) graph() Graph {
	g := Graph{Self: id("me"), Excluded: map[signing.NodeID]bool{}}
	for to, trust := range e["me"] {
		g.Buddies = append(g.Buddies, Buddy{ID: id(to), Trust: trust, Decisive: strings.HasSuffix(to, "!")})
	}
	g.Endorsements = func(from signing.NodeID) iter.Seq2[signing.NodeID, int] {
		return func(yield func(signing.NodeID, int) bool) {
			for to, trust := range e[nameOf(&Rater{ID: from})] {
				if !yield(id(to), trust) {
					return
				}
			}
		}
	}
	return g
}

// draw reads paths such as "me -50-> ann -100-> bob", parted by semicolons. A
// buddy whose name ends in ! is decisive.
func draw(drawing string) Graph {
	e := edges{}
	for path := range strings.SplitSeq(drawing, ";") {
		for words := strings.Fields(path); len(words) >= 3; words = words[2:] {
			e.add(words[0], words[2], number(strings.Trim(words[1], "->")))
		}
	}
	return e.graph()
}

func number(text string) int {
	n, err := strconv.Atoi(text)
	if err != nil {
		panic(err)
	}
	return n
}

// say reads voices such as "ann:-100 bob:30p", an opinion and report points.
func say(web *Web, said string) (voices []Voice) {
	for word := range strings.FieldsSeq(said) {
		name, value, _ := strings.Cut(word, ":")
		rater := web.Rater(id(name))
		if points, ok := strings.CutSuffix(value, "p"); rater != nil && ok {
			voices = append(voices, Voice{Rater: rater, Points: number(points)})
		} else if rater != nil {
			voices = append(voices, Voice{Rater: rater, HasOpinion: true, Opinion: number(value)})
		}
	}
	return voices
}

// describe lists a web's raters with their paths and weights.
func describe(web *Web) string {
	var parts []string
	for _, rater := range web.Raters() {
		path := ""
		for _, step := range rater.Path {
			path += nameOf(step) + ">"
		}
		parts = append(parts, fmt.Sprint(path, nameOf(rater), "=", rater.Weight))
	}
	return strings.Join(parts, " ")
}

func brief(o Outcome) string { return fmt.Sprint(o.Score, " ", o.Verdict, " ", o.Ground) }

func TestWeights(t *testing.T) {
	rules := DefaultRules()
	for _, c := range []struct{ name, drawing, want string }{
		{"later endorsements count as 50 at most", "me -80-> a -100-> b -20-> c", "a=0.8 a>b=0.4 a>b>c=0.08"},
		{"three endorsements are the reach", "me -100-> a -50-> b -50-> c -50-> d", "a=1 a>b=0.5 a>b>c=0.25"},
		{"the admin's number is final", "me -100-> a -50-> b; me -10-> b", "a=1 b=0.1"},
		{"and so is 0", "me -100-> a -50-> b -50-> c; me -0-> b", "a=1"},
		{"the best path wins, even if longer", "me -100-> a -50-> b -50-> c; a -10-> c", "a=1 a>b=0.5 a>b>c=0.25"},
		{"a tie goes to the shorter path", "me -100-> a -50-> b -50-> c; me -50-> z -50-> c", "a=1 a>b=0.5 z=0.5 z>c=0.25"},
		{"then to the smaller endorser", "me -50-> b -50-> c; me -50-> a -50-> c", "a=0.5 b=0.5 a>c=0.25"},
		{"cycles add nothing", "me -50-> a -100-> me; a -50-> b -100-> a; b -100-> b", "a=0.5 a>b=0.25"},
		{"a light short path reaches further than a heavy long one", "me -100-> a -50-> b -50-> c -50-> d; a -10-> c", "a=1 a>b=0.5 a>b>c=0.25 a>c>d=0.05"},
	} {
		if got := describe(rules.Weigh(draw(c.drawing))); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestADistrustedNodeIsOnNoPath(t *testing.T) {
	rules, g := DefaultRules(), draw("me -100-> a -50-> bad -50-> c; a -10-> d -50-> c; me -100-> worse -50-> e")
	g.Excluded[id("bad")], g.Excluded[id("worse")] = true, true
	if got := describe(rules.Weigh(g)); got != "a=1 a>d=0.1 a>d>c=0.05" {
		t.Errorf("got %s", got)
	}
}

func TestOneSourceCannotCrowdOutAnother(t *testing.T) {
	rules := DefaultRules()
	rules.MaxRatersPerSource = 2
	web := rules.Weigh(draw("me -100-> a -50-> f1; a -50-> f2; a -50-> f3; me -10-> b -10-> c"))
	if got := describe(web); got != "a=1 a>f1=0.5 a>f2=0.5 b=0.1 b>c=0.01" {
		t.Errorf("got %s", got)
	}
}

func TestScoresAndVerdicts(t *testing.T) {
	rules := DefaultRules()
	web := rules.Weigh(draw(`
		me  -50-> ann -100-> dee -50-> eve;
		me  -50-> bob  -50-> hub -100-> f1; hub -100-> f2; hub -100-> f3;
		me -100-> cyd;
		me -100-> boss! -50-> aide`))
	for _, c := range []struct{ name, said, want string }{
		{"nobody", "stranger:-100", "0 accept unknown"},
		{"one buddy only limits", "cyd:-100", "-100 limit one-source"},
		{"so does a buddy with its following", "ann:-100 dee:-100 eve:-100", "-50 limit one-source"},
		{"two block", "ann:-100 bob:-100", "-100 block ratings"},
		{"a token second source does not", "cyd:-100 ann:-10", "-70 limit one-source"},
		{"a second source at the limit does", "cyd:-100 ann:-40", "-80 block ratings"},
		{"a decisive buddy blocks alone", "boss!:-100", "-100 block ratings"},
		{"as do those behind it", "aide:-100", "-50 block ratings"},
		{"but it lends that to nobody", "cyd:-100 boss!:0", "-50 limit one-source"},
		{"opinions average", "ann:85 bob:85 cyd:45", "65 accept ratings"},
		{"reports add", "ann:30p bob:30p cyd:20p dee:20p", "-55 block ratings"},
		{"reports count against opinions", "cyd:40 ann:100p bob:60p", "-40 limit ratings"},
		{"reports have their own allowance", "ann:40 dee:100p", "-5 accept ratings"},
		{"fakes count as their endorsement", "f1:-100 f2:-100 f3:-100", "-25 accept unconfirmed"},
		{"in reports too", "f1:100p f2:100p f3:100p", "-25 accept unconfirmed"},
		{"a node that the admin never named does not limit", "dee:-100", "-25 accept unconfirmed"},
		{"nor with its own buddy's token word", "dee:-100 ann:10p", "-30 accept unconfirmed"},
		{"nor with a second source above -5", "dee:-100 bob:8p", "-29 accept unconfirmed"},
		{"with one at -5 it does", "dee:-100 bob:10p", "-30 limit ratings"},
		{"as do two such nodes behind different buddies", "dee:-100 hub:-100", "-50 block ratings"},
		{"the heaviest is served first", "f1:-100 f2:-100 hub:100", "25 accept ratings"},
		{"then the smaller ID", "f3:-100 f2:100 f1:100", "25 accept ratings"},
		{"halves round away from zero", "eve:-100", "-13 accept ratings"},
		{"upwards too", "eve:100", "13 accept ratings"},
		{"the score is clamped", "ann:100p bob:100p cyd:100p", "-100 block ratings"},
		{"-19 is accepted", "cyd:-19", "-19 accept ratings"},
		{"-20 is limited", "cyd:-20", "-20 limit ratings"},
		{"-49 is limited", "ann:-49 bob:-49", "-49 limit ratings"},
		{"-50 is blocked", "ann:-50 bob:-50", "-50 block ratings"},
	} {
		if got := brief(rules.Judge(&Case{Voices: say(web, c.said)}, today)); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestTheExplanationNamesTheLoneSource(t *testing.T) {
	rules := DefaultRules()
	c := Case{Voices: say(rules.Weigh(draw("me -100-> a -50-> b; me -50-> c")), "c:-10 b:-100 a:-100")}
	outcome := rules.Judge(&c, today)
	if got := rules.Why(outcome, nameOf(outcome.Pivot)); got != "limited, not blocked: only a says so" {
		t.Errorf("got %q", got)
	}
	if got := fmt.Sprintf("%.1f", Effects(c.Voices)); got != "[-66.7 0.0 -3.3]" {
		t.Errorf("the effects are %s", got)
	}
}

func TestTheAdminAndTheHome(t *testing.T) {
	rules := DefaultRules()
	rules.LimitAnonymous, rules.LimitNew = true, true
	web := rules.Weigh(draw("me -50-> a; me -50-> b"))
	accused := func() []Voice { return say(web, "a:-100 b:-100") }
	member := func(points int) *signing.Affiliation {
		return &signing.Affiliation{Type: signing.Member, Points: &points}
	}
	registered := func(days int) *signing.Affiliation {
		return &signing.Affiliation{Type: signing.Registered, Since: signing.At(today.Truncate(24*time.Hour).AddDate(0, 0, -days))}
	}
	accepted, limited, blocked := Outcome{Score: 40}, Outcome{Score: -30, Verdict: Limit}, Outcome{Score: -90, Verdict: Block}
	for _, c := range []struct {
		name   string
		of     Case
		domain Outcome
		want   string
	}{
		{"allow beats everything", Case{Voices: accused(), Allowed: true, Word: GroundOwnRating, WordScore: -100}, blocked, "-100 accept allowed"},
		{"the admin's rating is the score", Case{Voices: accused(), Word: GroundOwnRating, WordScore: 10}, blocked, "10 accept own-rating"},
		{"an import needs no second source", Case{Word: GroundImported, WordScore: -100}, accepted, "-100 block imported"},
		{"a good domain lends nothing", Case{}, accepted, "0 accept unknown"},
		{"a limited one limits", Case{Voices: say(web, "a:100")}, limited, "-30 limit domain"},
		{"but does not soften a block", Case{Voices: accused()}, limited, "-100 block ratings"},
		{"a member is spared the limit", Case{Affiliation: member(60), HomeWeight: Full / 2}, limited, "30 accept home-points"},
		{"and not the block", Case{Affiliation: member(60), HomeWeight: Full}, blocked, "-90 block domain"},
		{"a home of no weight vouches for nobody", Case{Affiliation: member(60)}, limited, "-30 limit domain"},
		{"points never offset an accusation", Case{Voices: say(web, "a:-50"), Affiliation: member(100), HomeWeight: Full}, accepted, "-25 limit ratings"},
		{"a home alone cannot block", Case{Affiliation: member(-100), HomeWeight: Full}, accepted, "-100 limit home-points"},
		{"anonymous", Case{Affiliation: &signing.Affiliation{Type: signing.Anonymous}}, accepted, "-20 limit anonymous"},
		{"new", Case{Affiliation: registered(7)}, accepted, "-20 limit new-account"},
		{"no longer new", Case{Affiliation: registered(8)}, accepted, "0 accept unknown"},
	} {
		if got := brief(rules.Judge(&c.of, today).Under(c.domain)); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestDomainsAreLimitedForTheirAccounts(t *testing.T) {
	rules := DefaultRules()
	contacts := func(pairs ...uint32) (voices []Voice) {
		for pair := range slices.Chunk(pairs, 2) {
			voices = append(voices, Voice{Rater: &Rater{Weight: Full}, Contacts: pair[0], Complaints: pair[1]})
		}
		return voices
	}
	web := rules.Weigh(draw("me -50-> ann -50-> dee; me -50-> bob -50-> hub"))
	behind := func(name string, n uint32) Voice {
		return Voice{Rater: web.Rater(id(name)), Contacts: n, Complaints: n}
	}
	for _, c := range []struct {
		name string
		of   Case
		want string
	}{
		{"many complaints", Case{Voices: contacts(50, 16)}, "-20 limit contact-score"},
		{"few complaints", Case{Voices: contacts(50, 15)}, "0 accept unknown"},
		{"a small sample", Case{Voices: contacts(49, 49)}, "0 accept unknown"},
		{"a huge claim is capped", Case{Voices: contacts(4e9, 4e9, 1000, 0, 1000, 0, 1000, 0)}, "0 accept unknown"},
		{"allowed", Case{Voices: contacts(50, 50), Allowed: true}, "0 accept allowed"},
		{"many blocked accounts", Case{Writers: 40, BlockedWriters: 20}, "-20 limit blocked-accounts"},
		{"but not half of those that wrote", Case{Writers: 41, BlockedWriters: 20}, "0 accept unknown"},
		{"a buddy's blocked accounts", Case{Writers: 20, BlockedWriters: 20, Sheltered: true}, "0 accept sheltered"},
		{"a buddy's complaints", Case{Voices: contacts(50, 50), Sheltered: true}, "0 accept sheltered"},
		{"complaints behind one buddy", Case{Voices: []Voice{behind("dee", 1000)}}, "0 accept unknown"},
		{"with a token second source", Case{Voices: []Voice{behind("dee", 1000), behind("hub", 48)}}, "0 accept unknown"},
		{"with a quarter of the sample from another", Case{Voices: []Voice{behind("dee", 1000), behind("hub", 50)}}, "-20 limit contact-score"},
		{"few blocked accounts", Case{Writers: 19, BlockedWriters: 19}, "0 accept unknown"},
	} {
		if got := brief(rules.JudgeDomain(&c.of)); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestReportsAloneDoLessToDomains(t *testing.T) {
	rules := DefaultRules()
	web := rules.Weigh(draw("me -50-> ann; me -50-> bob; me -50-> cyd"))
	for _, c := range []struct {
		name, said string
		sheltered  bool
		want       string
	}{
		{"they only limit", "ann:100p bob:100p", false, "-100 limit reports-alone"},
		{"with a mild opinion too", "ann:100p bob:100p cyd:-38", false, "-100 limit reports-alone"},
		{"with opinions at the limit they block", "ann:100p bob:100p cyd:-40", false, "-100 block ratings"},
		{"a buddy's domain is not even limited", "ann:100p bob:100p", true, "-100 accept sheltered"},
		{"but opinions count against it as against any", "ann:-100 bob:-100", true, "-100 block ratings"},
	} {
		if got := brief(rules.JudgeDomain(&Case{Voices: say(web, c.said), Sheltered: c.sheltered})); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestFactsOffsetNothing(t *testing.T) {
	rules := DefaultRules()
	web := rules.Weigh(draw("me -50-> ann -50-> dee; me -50-> bob; me -100-> here"))
	for _, c := range []struct {
		name, said, assessor string
		points               int
		want                 string
	}{
		{"good facts count while nobody accuses", "ann:20", "here", 80, "60 accept ratings"},
		{"not against an opinion", "ann:-100", "here", 80, "-50 limit one-source"},
		{"nor against reports", "ann:40p", "here", 80, "-20 limit ratings"},
		{"nor at a buddy", "ann:-100", "bob", 80, "-50 limit one-source"},
		{"and they take no allowance", "dee:-100 bob:10p", "ann", 80, "-30 limit ratings"},
		{"no points do not dilute", "ann:-60 bob:-60", "here", 0, "-60 block ratings"},
		{"nor do mildly bad facts", "ann:-60 bob:-60", "here", -5, "-60 block ratings"},
		{"worse ones count", "ann:-20", "here", -50, "-40 limit ratings"},
		{"also by themselves", "", "here", -25, "-25 limit ratings"},
	} {
		voices := append(say(web, c.said), Voice{Rater: web.Rater(id(c.assessor)), HasOpinion: true, Opinion: c.points, Assessed: true})
		if got := brief(rules.JudgeDomain(&Case{Voices: voices})); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestRepeatsFeedOnlyTheUserRating(t *testing.T) {
	rules := DefaultRules()
	for want, reports := range map[Tally]map[Reporter]int{
		{}: {},
		{Points: 10, Reporters: 1, Each: 10, UserRating: 10}:  {"ann": 9},
		{Points: 20, Reporters: 2, Each: 10, UserRating: 28}:  {"ann": 1, "bob": 2},
		{Points: 20, Reporters: 2, Each: 10, UserRating: 60}:  {"ann": 5, Newcomers: 1000},
		{Points: 40, Reporters: 4, Each: 10, UserRating: 100}: {"ann": 3, "bob": 4, "cyd": 5, "dee": 6},
	} {
		if got := rules.Tally(reports); got != want {
			t.Errorf("%v: got %+v, want %+v", reports, got, want)
		}
	}
}

func TestCategoriesLetNoTextThrough(t *testing.T) {
	for reason, want := range map[string]Category{"": Spam, "urn:xmpp:reporting:abuse": Abuse, " SPAM ": Spam, "he wrote to ann": Other} {
		if got := CategoryOf(reason); got != want {
			t.Errorf("CategoryOf(%q) = %q", reason, got)
		}
	}
}

func TestRulesThatMakeNoSenseAreAllNamed(t *testing.T) {
	rules := DefaultRules()
	if err := rules.Check(); err != nil {
		t.Fatal(err)
	}
	rules.MaxHops, rules.BlockAt = 0, -10
	if err := rules.Check(); err == nil || !strings.Contains(err.Error(), "max_hops") || !strings.Contains(err.Error(), "block_at") {
		t.Errorf("got %v", err)
	}
}

func TestWeightsAndVerdictsInJSON(t *testing.T) {
	const text = `{"accept":0,"block":1,"limit":0.125}`
	var got map[Verdict]Weight
	if err := json.Unmarshal([]byte(text), &got); err != nil || !maps.Equal(got, map[Verdict]Weight{Accept: 0, Limit: Full / 8, Block: Full}) {
		t.Fatalf("got %v, %v", got, err)
	}
	if again, err := json.Marshal(got); string(again) != text {
		t.Errorf("got %s, %v", again, err)
	}
	if err := new(Verdict).UnmarshalText([]byte("ban")); err == nil {
		t.Error("ban passes for a verdict")
	}
}
