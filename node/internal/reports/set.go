package reports

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/config"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
	"hearsay/trust"
)

// A reportSet holds the live local reports about one subject, oldest first.
type reportSet struct {
	Subject trust.Subject `json:"subject"`
	// Hashed stands for a fingerprint, and for an address whose tally came back from a buddy until someone names it.
	Hashed  trust.Ref     `json:"hashed,omitzero"`
	Reports []filedReport `json:"reports"`
	// Settled is the admin's last decision, which covers the reports with a lower Serial.
	Settled admin.Seen `json:"settled,omitempty"`
}

func (set reportSet) ref() trust.Ref {
	if set.Subject.IsZero() {
		return set.Hashed
	}
	return set.Subject.Ref()
}

type filedReport struct {
	// Reporter is who it counts for: a pseudonym, or a group.
	Reporter trust.Reporter `json:"reporter"`
	// Author is the pseudonym, when Reporter is a group.
	Author     trust.Reporter `json:"author,omitempty"`
	At         signing.Time   `json:"at"`
	Category   trust.Category `json:"category"`
	Text       string         `json:"text,omitempty"`
	ThirdParty bool           `json:"third_party,omitempty"`
	// Serial orders the reports as they came. What one holds against fingerprints has its serial too.
	Serial    admin.Seen      `json:"serial,omitempty"`
	Contacted trust.Contacted `json:"contacted,omitempty"`
	// Server is the domain behind a report from another server.
	Server trust.Subject `json:"server,omitzero"`
	// Excess counts the author's later reports, which added nothing.
	Excess int `json:"excess,omitempty"`
	// Named is the address that the author gave, if it had a resource.
	Named string `json:"named,omitempty"`
	// Doubt is set for a report that is kept only for the admin to read.
	Doubt trust.Doubt `json:"doubt,omitempty"`
	// ByRoom is set for a report that would be doubted but for a shared room.
	ByRoom bool `json:"by_room,omitempty"`
	// Messages are those that the report named. They are an array so that reports can be compared.
	Messages [trust.MaxMessages]trust.Message `json:"messages,omitzero"`
	Source   trust.Source                     `json:"source,omitempty"`
	// Via stands for what it follows from: a fingerprint's sender, a stopped message's campaign, or a ban's room.
	Via target `json:"via,omitempty"`
	// A recovery has made up a StandIn for a report that was lost, or has set
	// a report Aside that had been taken back. Neither is listed.
	StandIn bool `json:"stand_in,omitempty"`
	Aside   bool `json:"aside,omitempty"`
	// Target and Personal are what a stand-in keeps of Named and ByRoom.
	Target   target `json:"target,omitempty"`
	Personal bool   `json:"personal,omitempty"`
}

func (r filedReport) author() trust.Reporter { return cmp.Or(r.Author, r.Reporter) }

func (r filedReport) counts() bool { return r.Doubt == "" && !r.Aside }

func (r filedReport) isListed() bool {
	return !r.StandIn && !r.Aside && r.Source != trust.SourceStopped
}

// isTold reports whether it is a person's word on an address, and not what the node has concluded.
func (r filedReport) isTold() bool {
	return r.Source == trust.SourceBan || r.Source == trust.SourceServer || r.Source == trust.SourceUser && r.Via == 0
}

// end is when it expires.
func (r filedReport) end(settings *config.Settings) signing.Time {
	if r.isTold() {
		return r.At.Add(settings.ReportLifetime)
	}
	return r.At.Add(min(settings.ReportLifetime, trust.FingerprintLifetime))
}

// countsOpenly leaves out a report whose author must not learn that it counts.
func (r filedReport) countsOpenly() bool { return r.counts() && !r.ByRoom }

// worth orders reports for when one must go: a doubted one first, then a group's.
func (r filedReport) worth() int {
	switch {
	case !r.counts():
		return 0
	case r.Reporter.IsGroup():
		return 1
	default:
		return 2
	}
}

func (set reportSet) only(keep func(filedReport) bool) reportSet {
	set.Reports = store.Without(set.Reports, func(r filedReport) bool { return !keep(r) })
	return set
}

// byReporter gives the reports that count.
func (set reportSet) byReporter() map[trust.Reporter][]filedReport {
	reports := map[trust.Reporter][]filedReport{}
	for _, r := range set.Reports {
		if r.counts() {
			reports[r.Reporter.CountsAs()] = append(reports[r.Reporter.CountsAs()], r)
		}
	}
	return reports
}

// isPersonal reports whether a report would give someone away if it showed. The subject could guess the author
// of a report of abuse, which goes to one where spam goes to many. The author of a report about a nick
// could find the address behind it, by watching whose score falls, and so could one who reports a guess.
func (set reportSet) isPersonal(r filedReport) bool {
	return r.Category != trust.Spam && !r.ThirdParty || set.alias(r) != "" || r.ByRoom || r.Personal
}

// discreet leaves out the personal reports, unless there are two reporters to hide each other.
func (set reportSet) discreet() reportSet {
	reporters := set.byReporter()
	delete(reporters, stopped) // That is no one to hide behind.
	if len(reporters) > 1 {
		return set
	}
	return set.only(func(r filedReport) bool { return !set.isPersonal(r) })
}

// agreed keeps the live reports that may be shared. A stopped message is not, so that a mistake does not spread.
func (set reportSet) agreed(settings *config.Settings, now signing.Time) reportSet {
	return set.only(func(r filedReport) bool {
		agreed := r.ThirdParty || settings.ShareReports == config.ShareAll
		return agreed && r.Source != trust.SourceStopped && r.end(settings) > now
	})
}

// tally adds the reports up, and gives the statement that says so. That has no body if they earn nothing.
func (set reportSet) tally(settings *config.Settings) (signing.Statement, verdicts.Tally) {
	s := set.ref().Statement(signing.KindRating)
	var t verdicts.Tally
	var latest []filedReport
	counts, categories := map[trust.Reporter]int{}, map[string]bool{}
	for reporter, reports := range set.byReporter() {
		for _, r := range reports {
			s.Issued, categories[string(r.Category)] = max(s.Issued, r.At), true
		}
		counts[reporter] = len(reports)
		latest = append(latest, slices.MaxFunc(reports, func(a, b filedReport) int { return cmp.Compare(a.At, b.At) }))
	}
	t.Tally = settings.Rules.Tally(counts)
	if t.Points == 0 {
		return s, verdicts.Tally{}
	}
	slices.SortFunc(latest, func(a, b filedReport) int {
		return cmp.Or(cmp.Compare(a.end(settings), b.end(settings)), cmp.Compare(a.Source, b.Source))
	})
	for _, r := range latest {
		t.Ends, t.Sources = append(t.Ends, r.end(settings)), append(t.Sources, r.Source)
	}
	t.OfAddress = !set.ref().IsFingerprint()
	t.Personal = len(set.discreet().byReporter()) < t.Reporters
	s.Body = signing.Rating{
		Points: t.Points, Reporters: uint32(t.Reporters), TallyExpires: slices.Max(t.Ends),
		Reason: strings.Join(slices.Sorted(maps.Keys(categories)), ", "),
	}
	return s, t
}

// add keeps an author's first few reports, and counts the later ones as excess.
// Their first after each decision is kept too, since it reopens the case.
func (set *reportSet) add(filed filedReport, few int) (excess int) {
	set.Reports = slices.Clone(set.Reports)
	var alike []int
	for i, r := range set.Reports {
		looksAlike := r.countsOpenly() == filed.countsOpenly() && set.alias(r) == set.alias(filed)
		if r.author() == filed.author() && looksAlike && !r.Aside {
			alike = append(alike, i)
		}
	}
	if len(alike) < few {
		set.Reports = append(set.Reports, filed)
		set.trim()
		return 0
	}
	last := &set.Reports[alike[len(alike)-1]]
	if filed.Reporter != trust.Unnamed { // One of them is not to blame for the others' reports.
		filed.Excess = last.Excess + 1
	}
	switch {
	case last.Serial < set.Settled && filed.wantsDecision():
		set.Reports = append(set.Reports, filed)
	case filed.ByRoom && !last.counts(): // It must count, and yet be warned about like the others.
		*last = filed
	default:
		last.Excess = filed.Excess
	}
	return filed.Excess
}

// alias is the nick under which a report named the subject, if it did. Repeats are counted
// for each apart, or the warning about them would show a reporter that two names are one person.
func (set reportSet) alias(r filedReport) string {
	if r.countsOpenly() && strings.HasPrefix(r.Named, set.Subject.String()+"/") {
		return ""
	}
	return r.Named
}

// trim keeps to [verdicts.MaxReporters] authors, by dropping the oldest of those whose reports are worth least.
func (set *reportSet) trim() {
	worths := map[trust.Reporter]int{}
	for _, r := range set.Reports {
		worths[r.author()] = max(worths[r.author()], r.worth())
	}
	if len(worths) <= verdicts.MaxReporters {
		return
	}
	byWorth := func(a, b filedReport) int { return worths[a.author()] - worths[b.author()] }
	least := slices.MinFunc(set.Reports, byWorth)
	*set = set.only(func(r filedReport) bool { return r.author() != least.author() })
}

// put stores a set, or deletes an empty one.
func (tx Tx) put(set reportSet) {
	key := set.ref().Key
	tx.t.sets.In(tx).PutIf(len(set.Reports) > 0, key, set)
	tx.Rerate(key, verdicts.SetTally(set.tally(tx.Settings)))
}
