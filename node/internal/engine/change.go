package engine

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"hearsay/node/admin"
	"hearsay/node/internal/store"
	"hearsay/signing"
)

// A Change is a set of edits to local state that happen together or not at all.
// Its methods only collect edits: tables read as they were before it. Other
// packages' tables can join it through Write.
type Change struct {
	store.Write
	// Now is when the change happens.
	Now time.Time

	e     *Engine
	actor string
	// applied brings the index in line, under the lock, once the write is on disk.
	applied []func()
	// rated and accounts are the keys whose statements may now differ.
	rated    []signing.Key
	accounts map[signing.Key]Account
	// widely is set when the statement about any subject may.
	widely bool
	// premises, if set, replace the view's.
	premises *premises
	// replaced are the lists that come and go.
	fresh, outdated []*list
	notices         []admin.Notice
}

// Change runs edit, stores its edits, and then signs whatever they alter.
// Changes run one at a time, so edit must not start another.
func (e *Engine) Change(ctx context.Context, edit func(*Change) error) error {
	e.writing.Lock()
	defer e.writing.Unlock()
	c := e.newChange(ctx)
	if err := e.finish(c, edit(c)); err != nil {
		return err
	}
	return e.publishChange(ctx, c)
}

func (e *Engine) newChange(ctx context.Context) *Change {
	return &Change{Now: e.now(), e: e, actor: admin.Actor(ctx), accounts: map[signing.Key]Account{}}
}

// finish commits a change and applies it in memory, or discards it if its making failed.
func (e *Engine) finish(c *Change, err error) error {
	if err == nil {
		err = admin.Hint(e.store.Commit(&c.Write), "nothing was changed; see whether the disk is full")
	}
	if err != nil {
		e.discardLists(c.fresh)
		return err
	}
	for applies := range slices.Chunk(c.applied, stride) {
		e.update(func() {
			for _, apply := range applies {
				apply()
			}
		})
	}
	if c.premises != nil {
		e.adopt(*c.premises)
	}
	for _, notice := range c.notices {
		e.announce(notice)
	}
	return nil
}

func (e *Engine) publishChange(ctx context.Context, c *Change) error {
	defer e.discardLists(c.outdated)
	var err error
	if e.unpublished || c.widely || slices.ContainsFunc(slices.Concat(c.fresh, c.outdated), func(l *list) bool { return l.Shared }) {
		err = e.publishAll(ctx)
	} else {
		err = e.publishSome(ctx, c.rated, slices.Collect(maps.Keys(c.accounts)), c.premises != nil)
	}
	if err != nil {
		return admin.Hint(fmt.Errorf("the change holds on this node, but is not published yet: %w", err), "the node keeps trying; see whether the disk is full")
	}
	return nil
}

// rethink returns the premises that will hold after the change, for it to edit.
func (c *Change) rethink() *premises {
	if c.premises == nil {
		c.premises = new(c.e.view.Load().clone())
	}
	return c.premises
}
