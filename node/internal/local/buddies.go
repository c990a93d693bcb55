package local

import (
	"hearsay/node/internal/verdicts"
	"hearsay/signing"
)

// PutBuddy makes a buddy, or changes its terms.
func (tx *Tx) PutBuddy(id signing.NodeID, b verdicts.Buddy) {
	tx.s.replacedBuddies.In(tx).Delete(id)
	tx.setBuddy(id, b)
}

// RemoveBuddy undoes [Tx.PutBuddy].
func (tx *Tx) RemoveBuddy(id signing.NodeID) {
	tx.noteRemoved(signing.Key(id), removedBuddy)
	tx.PutBuddy(id, verdicts.Buddy{})
}

// setBuddy removes one with no domain.
func (tx *Tx) setBuddy(id signing.NodeID, b verdicts.Buddy) {
	delete(tx.editPolicy().Buddies, id)
	if len(b.Domains) > 0 {
		tx.editPolicy().Buddies[id] = b
	}
	tx.s.buddies.In(tx).PutIf(len(b.Domains) > 0, id, b)
	tx.s.recovered.In(tx).Delete(endorsementOf(id))
}

// Distrust keeps a node off every path, under the name that it has now.
func (tx *Tx) Distrust(id signing.NodeID, name string) {
	tx.editPolicy().Distrusted[id] = name
	tx.s.distrusted.In(tx).Put(id, name)
	tx.s.recovered.In(tx).Delete(endorsementOf(id))
}

// Undistrust undoes [Tx.Distrust], and reports whether the node was distrusted.
func (tx *Tx) Undistrust(id signing.NodeID) bool {
	delete(tx.editPolicy().Distrusted, id)
	return tx.s.distrusted.In(tx).Delete(id)
}

func endorsementOf(id signing.NodeID) signing.Topic {
	return signing.Topic{Kind: signing.KindEndorsement, Key: signing.Key(id)}
}
