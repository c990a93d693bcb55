package xmppbridge

import (
	"time"

	"hearsay/signing"
	"hearsay/xmppbridge/internal/companion"
	"hearsay/xmppbridge/internal/raa"
)

// ProsodyModule returns the source of mod_hearsay for Prosody.
func ProsodyModule() []byte { return companion.Prosody() }

// EjabberdModule returns the source of mod_hearsay for ejabberd.
func EjabberdModule() []byte { return companion.Ejabberd() }

// AffiliationForStrangers reduces an affiliation to what XEP-0489 recommends, which is
// all that the module may embed. The result changes only at midnight UTC.
func AffiliationForStrangers(a signing.Affiliation, now time.Time) signing.Affiliation {
	return raa.ForStrangers(a, now)
}
