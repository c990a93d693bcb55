package clock_test

import (
	"testing"
	"time"

	"hearsay/node/internal/clock"
	"hearsay/node/internal/store"
)

// What is said just after a jump must not look older than what was said just before it.
func TestAJumpDoesNotTurnTheBelievedTimeBack(t *testing.T) {
	s, err := store.Open("")
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	now, offset := time.Unix(1_800_000_000, 7e8), time.Duration(0)
	source := clock.Source{Now: func() time.Time { return now }, Offset: func() time.Duration { return offset }}
	c, err := clock.Open(s, source, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	for step := range 10 {
		now, offset = now.Add(600*time.Millisecond), 0
		before := c.Now().Unix()
		offset = 40 * 24 * time.Hour
		if after := c.Now().Unix(); after != before {
			t.Errorf("step %d: the time went from %d to %d", step, before, after)
		}
		offset = 0
		c.Review(new(store.Write), nil, 0).Adopt()
	}
}
