package raa_test

import (
	"reflect"
	"testing"
	"time"

	"hearsay/signing"
	"hearsay/xmppbridge/internal/raa"
)

func TestWhatStrangersAreTold(t *testing.T) {
	type A = signing.Affiliation
	const day = 24 * time.Hour
	morning := time.Date(2026, 1, 2, 0, 0, 0, 0, time.UTC)
	made, trust := signing.At(morning.Add(15*time.Hour)), new(47)
	for _, c := range []struct {
		typ   signing.AffiliationType
		since signing.Time
		after time.Duration
		want  A
	}{
		{signing.Registered, made, 30*day - time.Second, A{Type: signing.Registered, Since: signing.At(morning)}},
		{signing.Registered, made, 30 * day, A{Type: signing.Registered, Trust: trust}},
		{signing.Registered, 0, day, A{Type: signing.Registered, Trust: trust}},
		{signing.Member, made, day, A{Type: signing.Member}},
		{signing.Admin, made, day, A{Type: signing.Member}},
		{signing.Anonymous, made, day, A{Type: signing.Anonymous}},
	} {
		got := raa.ForStrangers(A{Type: c.typ, Since: c.since, Trust: trust, Points: new(15)}, morning.Add(c.after))
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("%+v gives %+v", c, got)
		}
	}
}
