// Package federation tests the companion module, mod_hearsay, inside real
// Prosody and ejabberd servers: first alone, and then with whole nodes.
package federation
