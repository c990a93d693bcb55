package liaison

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"hearsay/node/admin"
	"hearsay/trust"
	"hearsay/xmppbridge"
)

const (
	noticeRate, noticeBurst = rate.Limit(1.0 / 60), 10
)

func (l *Liaison) notify(_ context.Context, kind admin.NoticeKind, about trust.Subject, text string) {
	l.parts.Local.Notify(kind, about.String(), text)
}

// relayNotices sends the admins each notice, once the link is up.
func (s *Session) relayNotices(ctx context.Context) {
	for limiter := rate.NewLimiter(noticeRate, noticeBurst); limiter.Wait(ctx) == nil; {
		select {
		case notice := <-s.liaison.parts.Local.NewNotices():
			for ctx.Err() == nil && !s.Bridge.Status().Connected {
				sleep(ctx, time.Second)
			}
			s.Bridge.TellAdmins(ctx, notice.Text)
		case <-ctx.Done():
		}
	}
}

// desk performs admins' commands with the operations that the command line uses.
type desk struct{ *Liaison }

func as(ctx context.Context, who trust.Subject) context.Context {
	return admin.WithActor(ctx, who.String())
}

// remedied puts an error's remedy into its text, which is all that a client shows.
func remedied[Result any](result Result, err error) (Result, error) {
	if err != nil && admin.AsError(err).Hint != "" {
		err = fmt.Errorf("%w; %s", err, admin.AsError(err).Hint)
	}
	return result, err
}

func (d desk) Explain(ctx context.Context, subject string) (trust.Explanation, error) {
	return remedied(admin.Explain.Call(ctx, d.client, admin.SubjectRequest{Subject: subject}))
}

func (d desk) Rate(ctx context.Context, w xmppbridge.AdminWord, score int) (trust.Answer, error) {
	return remedied(admin.Rate.Call(as(ctx, w.By), d.client, admin.RateRequest{Subject: w.Subject, Score: score, Reason: w.Reason, Expires: w.Expires}))
}

func (d desk) Retract(ctx context.Context, w xmppbridge.AdminWord) (trust.Answer, error) {
	retraction, err := admin.Retract.Call(as(ctx, w.By), d.client, admin.SubjectRequest{Subject: w.Subject})
	return remedied(retraction.Answer, err)
}

func (d desk) Allow(ctx context.Context, w xmppbridge.AdminWord) (trust.Answer, error) {
	return remedied(admin.Allow.Call(as(ctx, w.By), d.client, admin.AllowRequest{Subject: w.Subject, Reason: w.Reason, Expires: w.Expires}))
}

func (d desk) Unallow(ctx context.Context, w xmppbridge.AdminWord) (trust.Answer, error) {
	return remedied(admin.Unallow.Call(as(ctx, w.By), d.client, admin.SubjectRequest{Subject: w.Subject}))
}

func (d desk) Buddies(ctx context.Context) (list []xmppbridge.Buddy, err error) {
	buddies, err := admin.ListBuddies.Call(ctx, d.client, admin.None{})
	for _, b := range buddies {
		list = append(list, xmppbridge.Buddy{Domain: b.Domains[0], Trust: b.Trust, Connected: b.Link.Connected})
	}
	return list, err
}

func (d desk) SetTrust(ctx context.Context, by trust.Subject, buddy string, n int) error {
	request := admin.SetBuddyRequest{NodeRequest: admin.NodeRequest{Node: buddy}, BuddyTerms: admin.BuddyTerms{Trust: &n}}
	_, err := remedied(admin.SetBuddy.Call(as(ctx, by), d.client, request))
	return err
}

func (d desk) RemoveBuddy(ctx context.Context, by trust.Subject, buddy string) error {
	_, err := remedied(admin.RemoveBuddy.Call(as(ctx, by), d.client, admin.NodeRequest{Node: buddy}))
	return err
}
