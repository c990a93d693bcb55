// Package signing is Hearsay's signed format: identities, statements, and the
// sealed batches that carry them. This comment specifies it, and
// testdata/vectors.json freezes it.
//
// All structures are CBOR (RFC 8949) in core deterministic encoding. Maps have
// small integer keys, and leave out a field that holds its zero value. Times
// are whole seconds since 1970. Readers refuse indefinite lengths, tags and
// repeated keys, and ignore keys that they do not know.
//
// # Identity
//
// A node's ID is the public half of its Ed25519 root key. The root certifies a
// working key, which signs batches. A certificate is the array
//
//	[root: bytes(32), generation: uint, working: bytes(32), signature: bytes(64)]
//
// where the root signs
//
//	"hearsay certificate v1\n" || root || generation as 4 bytes, big-endian || working
//
// Generations start at 1, and a higher one outranks all lower ones.
//
// # Batches
//
// A sealed batch is the array [body: bytes, signature: bytes(64)]. Its hash is
//
//	SHA-256("hearsay batch v1\n" || body)
//
// and the working key signs "hearsay batch v1\n" || hash. The body is the map
//
//	1 certificate
//	2 feed        0 for the trust web, 1 for affiliations
//	3 epoch       from 1
//	4 sequence    from 0 in each epoch
//	5 previous    the hash of the batch before; absent at sequence 0
//	6 time
//	7 more        true when the epoch's snapshot goes on in the next batch
//	8 statements  an array
//
// An epoch opens with a snapshot of everything that its origin still says: the
// batches from sequence 0 up to and including the first without "more". Batches
// are stored and relayed byte for byte, so unknown kinds and fields reach the
// nodes that know them.
//
// # Statements
//
// A statement is a map. The latest one for a kind and a key stands.
//
//	1 kind       1 profile, 2 endorsement, 3 rating, 4 affiliation, 5 links, 6 fingerprint
//	2 name       the subject in clear; its key is the SHA-256 of this text
//	3 key        bytes(32), when there is no name; absent for a profile
//	4 domain     beside a key: the account's domain, as an unverified hint
//	5 issued     absent when it is the batch's time, and never later than that
//	6 retracted  true withdraws the statement; there is then no body
//	7 body       by kind
//	8 memo       bytes that only the origin can read, and others ignore
//
// An endorsement's key is the endorsed node's ID. The bodies are the maps that
// the field tags of [Profile], [Endorsement], [Rating] and [Affiliation] give,
// and an array of [Link].
//
// A fingerprint is a rating whose key is the hash of a link, a site, a contact
// or a band of a text. It has neither a name nor a domain. The two kinds replace
// and retract each other, and have one body.
//
// # Evolving the format
//
// Numbers are never reused. A new field must be safe to ignore; what is not
// gets a new kind. A reader skips a statement whose kind it does not know or
// whose values are out of range, and still accepts the batch. A batch is
// malformed only when its structure is.
package signing
