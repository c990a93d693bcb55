// Package memo encrypts the notes that a node leaves for itself in its feed. They tell it, after a restore,
// what the published statements cannot.
//
// A memo is AES-256-GCM: a random nonce of 12 bytes, and then the ciphertext.
package memo

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
)

// A Key seals and opens memos.
type Key [32]byte

// KeyOf derives one from a secret.
func KeyOf(secret string) Key { return sha256.Sum256([]byte("hearsay memo v1\n" + secret)) }

func (k Key) cipher() cipher.AEAD {
	block, _ := aes.NewCipher(k[:]) // Both fail only for sizes out of range.
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return aead
}

// Seal encrypts a note.
func (k Key) Seal(note []byte) []byte { return k.cipher().Seal(nil, nil, note, nil) }

// Open gives nil for what the key has not sealed.
func (k Key) Open(sealed []byte) []byte {
	note, _ := k.cipher().Open(nil, nil, sealed, nil)
	return note
}
