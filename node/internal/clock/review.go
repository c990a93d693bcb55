package clock

import (
	"cmp"
	"fmt"
	"sync/atomic"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/store"
	"hearsay/signing"
)

const (
	// patience is how long a jump must last to be believed on no buddy's word.
	patience = 24 * time.Hour
	// sharedPatience is how long one that the node saw must last though buddies agree,
	// since they may share a bad time server.
	sharedPatience = time.Hour
)

// A Review is what the clock has come to think. The clock goes by it from [Review.Adopt] on.
type Review struct {
	// Notice is what to tell the admin, if anything.
	Notice string
	// Shift is not zero if a jump is to be believed.
	Shift Shift

	clock *Clock
	next  belief
}

// Due reports whether there is anything to review.
func (c *Clock) Due() bool {
	b := c.belief.Load()
	now, _ := c.at(b, c.source.Now())
	return b.strayed.Load() != 0 || b.Doubt != doubt{} || !within(signing.At(now)-b.saved, saveEvery)
}

// An Occasion is why the clock is reviewed.
type Occasion int

const (
	// Routine stores the time only if that is due.
	Routine Occasion = iota
	// Stopping always stores it.
	Stopping
	// Confirmed is the admin's word that the machine's clock is right.
	Confirmed
)

// Review begins or ends a doubt, given how far each linked buddy's clock is from the machine's. It adds the
// time to a write if that is due. Reviews must not overlap.
//
// Unless the admin confirms it, a jump is never believed while most buddies contradict it.
// A long stop is believed as soon as most agree.
func (c *Clock) Review(w store.Writer, skews []time.Duration, occasion Occasion) Review {
	was, reading := c.belief.Load(), c.source.Now()
	now, ahead := c.at(was, reading)
	r := Review{clock: c, next: *was}
	b := &r.next
	b.Time, b.strayed = signing.At(now), new(atomic.Int64)
	if ahead == 0 {
		b.reading = c.lastSecond(reading)
		r.end("the machine's clock was off by " + span(b.Doubt.Ahead) + ", and is right again; nothing expired early")
	} else {
		b.reading = was.reading.Add(reading.Sub(was.reading).Truncate(time.Second))
		since := signing.Time(was.strayed.Load())
		b.Doubt = cmp.Or(b.Doubt, doubt{Since: since, Ahead: ahead, Steady: b.Time, Seen: true})
		r.weigh(ahead, support(skews), occasion)
	}
	if occasion == Stopping || r.Notice != "" || r.Shift != (Shift{}) || !within(b.Time-b.saved, saveEvery) {
		c.table.In(w).Put(recordKey, b.record)
		b.saved = b.Time
	}
	return r
}

// Adopt is for when the write is on disk.
func (r Review) Adopt() { r.clock.belief.Store(&r.next) }

// support is how many more buddies agree with the machine's clock than do not.
func support(skews []time.Duration) (net int) {
	for _, skew := range skews {
		if skew.Abs() <= maxStep {
			net++
		} else {
			net--
		}
	}
	return net
}

// weigh decides on a clock that is off.
func (r *Review) weigh(ahead signing.Time, support int, occasion Occasion) {
	b, d := &r.next, &r.next.Doubt
	if support < 0 || !within(ahead-d.Ahead, maxStop) {
		d.Steady = b.Time
	}
	d.Ahead = ahead
	wait := patience
	switch {
	case support > 0 && d.Seen:
		wait = sharedPatience
	case support > 0:
		wait = 0
	}
	switch {
	case occasion == Confirmed, b.Time >= d.Steady.Add(wait):
		r.Shift = Shift{since: d.Since, by: ahead}
		b.Time += ahead
		r.end("the node now goes by the machine's clock, which it had doubted for being off by " + span(ahead))
	case !b.told:
		r.Notice, b.told = warning(b.Time, ahead).WithRemedy(), true
	}
}

// end ends any doubt, with a notice if the admin was told of it.
func (r *Review) end(notice string) {
	if r.next.told {
		r.Notice = notice
	}
	r.next.Doubt, r.next.told = doubt{}, false
}

// Warnings has one while the machine's clock is doubted.
func (c *Clock) Warnings() []*admin.Error {
	now, ahead := c.at(c.belief.Load(), c.source.Now())
	if ahead == 0 {
		return nil
	}
	return []*admin.Error{warning(signing.At(now), ahead)}
}

func warning(now, ahead signing.Time) *admin.Error {
	const layout = "2006-01-02 15:04 UTC"
	return &admin.Error{
		Message: fmt.Sprintf("the machine's clock says %s, but by the node's own count it is %s, "+
			"and the node goes by that", (now + ahead).UTC().Format(layout), now.UTC().Format(layout)),
		Hint: "if the clock is wrong, set it (`timedatectl set-ntp true`); if it is right, " +
			"run `hearsay confirm date`, or wait until the buddies' clocks agree, or with none linked for a day",
	}
}

func span(seconds signing.Time) string {
	hours := (max(seconds, -seconds) + 1800) / 3600
	switch {
	case hours <= 1:
		return "an hour"
	case hours < 48:
		return fmt.Sprintf("%d hours", hours)
	}
	return fmt.Sprintf("%d days", (hours+12)/24)
}

// A Shift moves what was dated during a doubt along with the time, so that a report which came
// an hour before a jump was believed is an hour old after it.
type Shift struct{ since, by signing.Time }

// Covers reports whether a date is from the time of the doubt.
func (s Shift) Covers(date signing.Time) bool { return s.by != 0 && date >= s.since }

// Move gives a date as it is after the jump. It leaves earlier ones alone.
func (s Shift) Move(date signing.Time) signing.Time {
	if !s.Covers(date) {
		return date
	}
	return date + s.by
}

// Apply moves dates in place, and reports whether it moved any.
func (s Shift) Apply(dates ...*time.Time) (moved bool) {
	for _, date := range dates {
		if at := signing.At(*date); s.Covers(at) {
			*date, moved = s.Move(at).UTC(), true
		}
	}
	return moved
}
