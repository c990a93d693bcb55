package wake

import (
	"context"
	"iter"
	"sync"
)

// maxBacklog is how many changes are kept for a follower, before it is told that anything may have changed.
const maxBacklog = 200_000

// Changes hands the latest value under each key to any number of followers.
// A slow one holds nobody up. The zero Changes is ready.
type Changes[K comparable, V any] struct {
	mu sync.Mutex
	// backlogs has nil for a follower for whom anything may have changed.
	backlogs map[Signal]map[K]V
}

// Note tells the followers of one change.
func (c *Changes[K, V]) Note(key K, value V) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for follower, backlog := range c.backlogs {
		if len(backlog) >= maxBacklog {
			c.backlogs[follower] = nil
		} else if backlog != nil {
			backlog[key] = value
		}
		follower.Raise()
	}
}

// NoteAll tells them that anything may have changed.
func (c *Changes[K, V]) NoteAll() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for follower := range c.backlogs {
		c.backlogs[follower] = nil
		follower.Raise()
	}
}

// Follow yields what has changed since it last did, until ctx ends. Nil says that anything may have, and comes first.
func (c *Changes[K, V]) Follow(ctx context.Context) iter.Seq[map[K]V] {
	return func(yield func(map[K]V) bool) {
		follower := NewSignal()
		defer c.leave(follower)
		for live := ctx.Err() == nil; live; live = follower.Wait(ctx) {
			backlog := c.take(follower)
			if (backlog == nil || len(backlog) > 0) && !yield(backlog) {
				return
			}
		}
	}
}

func (c *Changes[K, V]) take(follower Signal) map[K]V {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.backlogs == nil {
		c.backlogs = map[Signal]map[K]V{}
	}
	backlog := c.backlogs[follower]
	c.backlogs[follower] = map[K]V{}
	return backlog
}

func (c *Changes[K, V]) leave(follower Signal) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.backlogs, follower)
}
