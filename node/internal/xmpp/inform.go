package xmpp

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"hearsay/internal/wake"
	"hearsay/node/internal/local"
	"hearsay/signing"
	"hearsay/trust"
	"hearsay/xmppbridge"
	"hearsay/xmppbridge/xmppdata"
)

const (
	// retryAfterError is the pause before the verdicts are followed afresh, when the store has refused a write.
	retryAfterError = 10 * time.Second
	// Notices become messages at this rate. The inbox has them all.
	noticeRate, noticeBurst = rate.Limit(1.0 / 60), 10
)

func (n *node) Inform(ctx context.Context, s *xmppbridge.Session) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { n.followVerdicts(ctx, s) })
	tasks.Go(func() { n.ageEmbeddings(ctx) })
	tasks.Go(func() { n.relayNotices(ctx, s) })
	tasks.Go(func() {
		n.parts.Contacts.FollowScreens(ctx, func(screens []xmppdata.Screen, senders []xmppdata.Sender) {
			s.UpdateSenders(true, senders)
			s.UpdateScreens(true, screens)
		})
	})
	for changed := range n.parts.Local.AccountChanges.Follow(ctx) {
		n.embed(s, changed)
	}
}

// followVerdicts starts over, with the whole list, after an error.
func (n *node) followVerdicts(ctx context.Context, s *xmppbridge.Session) {
	for live := true; live; live = wake.Sleep(ctx, retryAfterError) {
		for update := range n.parts.Verdicts.Follow(ctx) {
			if err := s.UpdateVerdicts(update); err != nil {
				n.parts.Log.Error("passing verdicts to the XMPP server; retrying", "error", err)
				break
			}
		}
	}
}

// ageEmbeddings renews what is embedded at each midnight UTC, when accounts stop being young.
// It does so each hour too, since the clock may be set while it waits.
func (n *node) ageEmbeddings(ctx context.Context) {
	const day = 24 * time.Hour
	untilMidnight := func(now time.Time) time.Duration { return now.Truncate(day).Add(day).Sub(now) }
	for wake.Sleep(ctx, min(untilMidnight(n.parts.Now()), time.Hour)) {
		n.parts.Local.AccountChanges.NoteAll()
	}
}

// embed has the module embed what strangers may know about the changed accounts, or with nil about all of them.
// It also tells it whose messages leave unchecked.
func (n *node) embed(s *xmppbridge.Session, changed map[signing.Key]trust.Subject) {
	settings, now := n.parts.Local.Settings(), n.parts.Now()
	var embeddings []xmppdata.Embedding
	vouched := map[signing.Key]bool{}
	add := func(key signing.Key, account local.Account) {
		affiliation := account.Affiliation(settings)
		vouched[key] = affiliation != nil && affiliation.Type.Vouches()
		embedding := xmppdata.Embedding{Key: key}
		if released := account.Released(settings); released != nil {
			embedding.Affiliation = new(xmppbridge.AffiliationForStrangers(*released, now))
		}
		embeddings = append(embeddings, embedding)
	}
	for key, subject := range changed {
		account, _ := n.parts.Local.Account(subject)
		add(key, account)
	}
	if changed == nil {
		for key, account := range n.parts.Local.Accounts() {
			add(key, account)
		}
		// A guest can write before the node has heard of them.
		for _, host := range settings.Domains {
			if anonymous, _ := n.anonymous.Load(host); anonymous == true {
				add(host.Key(), local.Account{Observed: &signing.Affiliation{Type: signing.Anonymous}})
			}
		}
	}
	s.UpdateEmbeddings(changed == nil, embeddings)
	s.UpdateVouched(changed == nil, vouched)
}

// relayNotices sends the admins each notice. With no admin, those that wait are left for one.
func (n *node) relayNotices(ctx context.Context, s *xmppbridge.Session) {
	if len(n.parts.Local.Settings().Admins) == 0 {
		return
	}
	for limiter := rate.NewLimiter(noticeRate, noticeBurst); limiter.Wait(ctx) == nil; {
		select {
		case notice := <-n.parts.Local.NewNotices():
			s.TellAdmins(ctx, notice.Text)
		case <-ctx.Done():
		}
	}
}
