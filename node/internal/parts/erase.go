package parts

import (
	"context"
	"errors"

	"hearsay/node/admin"
	"hearsay/node/internal/local"
	"hearsay/node/internal/redact"
	"hearsay/trust"
)

// Erase deletes what the parts hold about a person. The caller then has the feeds purge it.
func (p *Parts) Erase(tx *local.Tx, person trust.Subject) (admin.Erasure, error) {
	redactor := p.eraseFromSmallParts(tx, person)
	result, err := tx.Erase(redactor)
	return result, errors.Join(err, p.Contacts.Count(tx))
}

// eraseAgain repeats the erasures that a lost branch tells of, and reports whether there were any.
func (p *Parts) eraseAgain(memo string) (found bool, err error) {
	err = p.Local.Change(context.Background(), func(tx *local.Tx) (errs error) {
		for person, at := range tx.LostErasures(memo) {
			_, err := tx.EraseBefore(p.eraseFromSmallParts(tx, person), at)
			found, errs = true, errors.Join(errs, err, p.XMPP.Forget(person))
		}
		if !found {
			return nil
		}
		_, err := p.Store.DropDamaged()
		return errors.Join(errs, err, p.Contacts.Count(tx))
	})
	return found, err
}

func (p *Parts) eraseFromSmallParts(tx *local.Tx, person trust.Subject) redact.Redactor {
	redactor := redact.New(person)
	p.Assessor.Erase(tx, redactor)
	p.Links.Erase(tx, redactor)
	p.Contacts.Erase(tx, person)
	p.Appeals.Erase(tx, redactor)
	p.Outbox.Erase(tx, redactor)
	p.Waves.Erase(tx, redactor)
	p.Watch.Erase(tx, redactor)
	return redactor
}
