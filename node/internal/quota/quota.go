// Package quota counts what others ask of the node in a day.
package quota

import "time"

// maxAskers bounds the counters that strangers can make one quota keep.
const maxAskers = 100_000

// A Daily starts over with each UTC day. The zero Daily is ready, and is not safe for concurrent use.
type Daily[Asker comparable] struct {
	day  time.Time
	used map[Asker]int
}

// Take books one use, unless the asker has reached the limit.
func (d *Daily[Asker]) Take(now time.Time, asker Asker, limit int) bool {
	today := now.Truncate(24 * time.Hour)
	if !today.Equal(d.day) || d.used == nil {
		*d = Daily[Asker]{today, map[Asker]int{}}
	}
	used := d.used[asker]
	if used >= limit || used == 0 && len(d.used) >= maxAskers {
		return false
	}
	d.used[asker]++
	return true
}
