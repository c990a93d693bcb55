package earned

import (
	"context"
	"fmt"
	"slices"
	"time"

	"hearsay/node/internal/engine"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

const (
	// maxComplaints bounds those that are kept about one account. The oldest go first.
	maxComplaints = 200
	// maxComplainedOf bounds the accounts, which need not exist, that have any.
	maxComplainedOf = 50_000
	// complaintsPerDay bounds those that one server can post.
	complaintsPerDay = 1000
)

// A complaint is one that another server posted about one of the node's accounts.
type complaint struct {
	ID       string         `json:"id"`
	Server   trust.Subject  `json:"server"`
	Category trust.Category `json:"category"`
	At       time.Time      `json:"at"`
}

// postComplaint tells the sender's home of a report, if the reporter opted in.
func (s *Service) postComplaint(c *engine.Change, r trust.Report) {
	subject := r.About()
	if !r.ToOrigin || !subject.IsAccount() || s.engine.IsOwn(subject) || !s.settings.Load().PostComplaints {
		return
	}
	id := s.complaintID(subject, r.Reporter)
	posted := xmppbridge.Complaint{ID: id, Subject: subject, Category: trust.CategoryOf(string(r.Category))}
	s.send(c, "complaint "+id, letter{To: subject.Domain(), About: subject, Complaint: &posted})
}

// complaintID is the same for one reporter's repeats, so the home counts them once. Without the node's secret it is noise.
func (s *Service) complaintID(subject, reporter trust.Subject) string {
	return s.engine.Pseudonym("complaint " + reporter.String() + " " + subject.String())
}

// takeComplaint counts a complaint and tells the account. It does not move the score:
// the reporter's node publishes the report itself, and it would count twice.
func (s *Service) takeComplaint(ctx context.Context, posted xmppbridge.Complaint) error {
	return s.engine.Change(ctx, func(c *engine.Change) error {
		list, known := s.complaints.Get(posted.Subject)
		if slices.ContainsFunc(list, func(old complaint) bool { return old.ID == posted.ID && old.Server == posted.Server }) {
			return nil
		}
		if !known && s.complaints.Len() >= maxComplainedOf || !s.quotas.take(c.Now, "complaints", posted.Server, complaintsPerDay) {
			return xmppbridge.Deferral("too many complaints today")
		}
		list = append(slices.Clone(list), complaint{posted.ID, posted.Server, posted.Category, c.Now})
		putList(c, s.complaints, posted.Subject, list[max(0, len(list)-maxComplaints):])
		// One notice a day, naming no server, so that a sender cannot match each complaint to a message.
		if s.quotas.take(c.Now, "complaint notices", posted.Subject, 1) {
			s.tell(c, "complained "+posted.Subject.String(), posted.Subject, fmt.Sprintf(
				"Someone on another server has complained about a message from you (%s). Complaints can get you limited or blocked there. "+
					`The command "See your standing" at this address shows more, and you can appeal.`, posted.Category))
		}
		return nil
	})
}

func (s *Service) expireComplaints(c *engine.Change) {
	oldest := c.Now.Add(-s.engine.Settings().ReportLifetime)
	pruneLists(c, s.complaints, func(old complaint) bool { return old.At.Before(oldest) })
}
