package contacts

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/outbox"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// maxComplaints bounds those that are kept about one account. The oldest go first.
	maxComplaints = 200
	// maxComplainedOf bounds the accounts, which need not exist, that have any.
	maxComplainedOf = 50_000
	// complaintsPerDay bounds those that one server can post.
	complaintsPerDay = 1000
	// A pile of complaints about one account is brought to the admin: once a day, and for pilesPerDay accounts.
	pile, pilesPerDay = 3, 20
)

// A complaint is one that another server posted about one of the node's accounts.
type complaint struct {
	ID       string         `json:"id"`
	Server   trust.Subject  `json:"server"`
	Category trust.Category `json:"category"`
	At       time.Time      `json:"at"`
}

// Complain makes a report that counts a complaint against the first contact that it follows,
// if there is one. It also tells the sender's home, if the reporter opted in.
func (c *Contacts) Complain(tx *local.Tx, r trust.Report, countsFor trust.Reporter) {
	subject, settings := r.About(), tx.Settings()
	c.SetComplainant(tx, subject, c.state.Reports.Author(r.Reporter), countsFor)
	if !r.ToOrigin || !subject.IsAccount() || settings.IsOwn(subject) || !settings.Contacts.PostComplaints {
		return
	}
	id := c.complaintID(subject, r.Reporter)
	posted := xmppdata.Complaint{ID: id, Subject: subject, Category: trust.CategoryOf(string(r.Category))}
	c.outbox.Send(tx, "complaint "+id, outbox.Letter{To: subject.Domain(), About: subject, Complaint: &posted})
}

// Withdraw undoes [Contacts.Complain], as far as that can be done.
func (c *Contacts) Withdraw(tx *local.Tx, subject, reporter trust.Subject) {
	c.SetComplainant(tx, subject, c.state.Reports.Author(reporter), "")
	c.outbox.Cancel(tx, "complaint "+c.complaintID(subject, reporter))
}

// SetComplainant says for whom an author's complaint about a first contact counts, or with "" that there is none.
func (c *Contacts) SetComplainant(tx *local.Tx, subject trust.Subject, author, countsFor trust.Reporter) {
	key := pairKey{subject.Key(), author}
	if p, ok := c.pairs.In(tx).Get(key); ok && !p.Stopped && p.Complainant != countsFor {
		p.Complainant = countsFor
		c.pairs.In(tx).Put(key, p)
	}
	c.CountSoon(tx)
}

// complaintID is the same for one reporter's repeats, so the home counts them once.
// Without the node's secret it is noise.
func (c *Contacts) complaintID(subject, reporter trust.Subject) string {
	return c.state.Pseudonym("complaint " + reporter.String() + " " + subject.String())
}

const complaintNotice = "Someone on another server has complained about a message from you (%s). " +
	"Complaints can get you limited or blocked there. " +
	`Answer "standing" to see more, or "help" to learn how to appeal.`

// TakeComplaint counts one that another server has posted, and tells the account. It does not
// move the score: the reporter's node publishes the report itself, and it would count twice.
func (c *Contacts) TakeComplaint(tx *local.Tx, posted xmppdata.Complaint) error {
	complaints := c.complaints.In(tx)
	list, known := complaints.Get(posted.Subject)
	same := func(old complaint) bool { return old.ID == posted.ID && old.Server == posted.Server }
	if slices.ContainsFunc(list, same) {
		return nil
	}
	if !known && complaints.Len() >= maxComplainedOf || !c.postedBy.Take(tx, posted.Server, complaintsPerDay) {
		return xmppbridge.Deferral("too many complaints today")
	}
	list = append(slices.Clone(list), complaint{posted.ID, posted.Server, posted.Category, tx.Now})
	complaints.Put(posted.Subject, list[max(0, len(list)-maxComplaints):])
	// One notice a day, naming no server, so that a sender cannot match each complaint to a message.
	if c.noticesTo.Take(tx, posted.Subject, 1) {
		notice := fmt.Sprintf(complaintNotice, posted.Category)
		c.outbox.Tell(tx, "complained "+posted.Subject.String(), posted.Subject, notice)
	}
	isNews := len(list) >= pile && c.toldAdmin.Take(tx, posted.Subject, 1)
	if isNews && c.toldAdmin.Take(tx, trust.Subject{}, pilesPerDay) {
		tx.Notify(admin.NoticeComplaints, posted.Subject.String(), fmt.Sprintf(
			"other servers have posted %d complaints about this server's account %[2]s; "+
				"`hearsay explain %[2]s` shows from where, and `hearsay suspend %[2]s` locks the account",
			len(list), posted.Subject))
	}
	return nil
}

// Complaints counts those that were posted about an account.
func (c *Contacts) Complaints(account trust.Subject) int {
	list, _ := c.complaints.Get(account)
	return len(list)
}

// ComplainedOf lists the accounts that have any.
func (c *Contacts) ComplainedOf() []trust.Subject {
	return slices.Collect(maps.Keys(c.complaints.Rows()))
}

// Notes add to a subject's explanation.
func (c *Contacts) Notes(subject trust.Subject) (notes []string) {
	if c.Preferred(subject).Withhold {
		notes = append(notes, "the user refuses release: their affiliation, points and contact counts "+
			"are not published, and points above 0 do not count")
	}
	list, _ := c.complaints.Get(subject)
	counts := map[string]int{}
	for _, posted := range list {
		counts[fmt.Sprintf("from %s (%s)", posted.Server, posted.Category)]++
	}
	var terms []string
	for _, source := range slices.Sorted(maps.Keys(counts)) {
		terms = append(terms, fmt.Sprintf("%d %s", counts[source], source))
	}
	if len(terms) > 0 {
		notes = append(notes, "complaints that other servers posted here: "+strings.Join(terms, ", "))
	}
	return notes
}
