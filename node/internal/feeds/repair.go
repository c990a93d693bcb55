package feeds

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/store"
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

// repair deals with a damaged store. Each sort of state stands in for the other:
// local state that is lost is taken back from the own feeds, and an own feed
// that is lost is signed again. Buddies have the rest, or nobody does.
func (fs *Feeds) repair(damaged []signing.FeedID) error {
	damage, lists := fs.store.Damage(), fs.local.DamagedLists()
	if damage == nil && len(lists)+len(damaged) == 0 {
		return nil
	}
	lost, err := fs.lostStatements(damaged)
	if err != nil {
		return err
	}
	err = fs.local.Change(context.Background(), func(tx *local.Tx) error {
		tx.Notify(admin.NoticeDamage, tx.Now.UTC().String(), describeDamage(damage, lists, len(damaged)))
		for _, s := range lost {
			tx.RestoreBuddy(s)
		}
		err := tx.TakeIn(lost)
		for _, name := range lists {
			err = errors.Join(err, tx.RewriteList(name))
		}
		return err
	})
	if err != nil {
		return err
	}
	for _, id := range damaged {
		if err := fs.replaceFeed(id); err != nil {
			return err
		}
	}
	return fs.store.Repaired()
}

// lostStatements lists what the own feeds say that the local state does not.
func (fs *Feeds) lostStatements(damaged []signing.FeedID) (lost []local.Word, err error) {
	for _, feed := range ownFeeds {
		ep := fs.ownEpoch(feed)
		if ep == nil || slices.Contains(damaged, ep.id) {
			continue // The start of a feed that is cut short may have been retracted since.
		}
		said, err := ep.sayings(fs.store)
		if err != nil {
			return nil, err
		}
		fs.local.Read(fs.clock(), func(st local.Statements) {
			others := st.Others(feed)
			for topic, s := range said {
				desired := others[topic]
				if topic.Kind == signing.KindRating {
					fs.verdicts.Read(func(r verdicts.Reader) { desired = st.Rating(r, topic.Key) })
				}
				if !sameContent(s.Statement, desired) {
					lost = append(lost, local.Word{Statement: s.Statement, Said: s.at, Held: s.at + 1, Removed: s.at})
				}
			}
		})
	}
	return lost, nil
}

// replaceFeed drops a damaged feed. Another's is fetched again; an own one goes on in a later epoch.
func (fs *Feeds) replaceFeed(id signing.FeedID) error {
	record, _ := fs.records.Get(id)
	if err := fs.dropFeed(id); err != nil || id.Origin != fs.id {
		return err
	}
	return fs.renew(id.Feed, record.Head.Epoch)
}

func describeDamage(damage *store.Damage, lists []string, feeds int) string {
	damage = cmp.Or(damage, &store.Damage{})
	parts := []string{"the store was damaged"}
	say := func(applies bool, format string, values ...any) {
		if applies {
			parts = append(parts, fmt.Sprintf(format, values...))
		}
	}
	tables := store.Without(damage.Tables, func(name string) bool { return name == "feeds" })
	say(damage.Files != "", "its files were rebuilt from what could be read (%s), "+
		"and the old ones are in %s until you delete them or erase someone", damage.Files, damage.Kept)
	say(feeds > 0 || len(tables) < len(damage.Tables), "lost parts of feeds are being fetched again from buddies")
	say(damage.Commits > 0, "its last %d writes are gone, so check the latest changes against `hearsay audit`",
		damage.Commits)
	say(len(tables) > 0, "records are lost from: %s", strings.Join(tables, ", "))
	say(slices.Contains(tables, "buddies"), "check `hearsay buddy list`, "+
		"since a buddy that was restored sees no affiliations, and a private one must be added again")
	say(len(lists) > 0, "entries are lost from these lists, so import them again: %s", strings.Join(lists, ", "))
	say(true, "what this node had published comes back if it or a buddy still has it, "+
		"and what was never published comes back only from a backup")
	return strings.Join(parts, "; ")
}
