package session

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"sync"
)

const (
	minSecretSize = 16      // 128 bits, if they are random
	sealOverhead  = 12 + 16 // the nonce and the tag
)

var sealedText = base64.RawURLEncoding.Strict()

// A buffer has room for the content of a token or a slot, before or after it is sealed.
type buffer [maxStateSize + sealOverhead]byte

// buffers are reused, because the collection of garbage is a large part of what a request costs.
var buffers = sync.Pool{New: func() any { return new(buffer) }}

func borrowBuffer() *buffer { return buffers.Get().(*buffer) }

// release gives a buffer back. Nothing may refer to its bytes afterwards.
func (b *buffer) release() { buffers.Put(b) }

// A secret is what is derived from one of the checker's secrets.
type secret struct {
	aead cipher.AEAD
	seed uint64 // of the hashes of keys, for sessions that begin under this secret
}

func deriveSecrets(sealing string, others []string) ([]secret, error) {
	first, err := derive(sealing)
	if err != nil {
		return nil, fmt.Errorf("the secret %w", err)
	}
	secrets := []secret{first}
	for i, text := range others {
		other, err := derive(text)
		if err != nil {
			return nil, fmt.Errorf("OtherSecrets[%d] %w", i, err)
		}
		secrets = append(secrets, other)
	}
	return secrets, nil
}

func derive(text string) (secret, error) {
	if len(text) < minSecretSize {
		return secret{}, fmt.Errorf("has %d bytes, and needs %d or more that are random", len(text), minSecretSize)
	}
	const keySize, seedSize = 32, 8
	derived, err := hkdf.Key(sha256.New, []byte(text), nil, "consistency session token 1", keySize+seedSize)
	if err != nil {
		return secret{}, err
	}
	block, err := aes.NewCipher(derived[:keySize])
	if err != nil {
		return secret{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return secret{aead: aead, seed: binary.BigEndian.Uint64(derived[keySize:]) % prime}, err
}

// appendSealed appends the prefix and then, in base64url without padding, a random nonce,
// plain encrypted with AES-256-GCM, and the tag. It overwrites plain. The purpose is
// authenticated too, so that one kind of content cannot pass for another.
func (k *secret) appendSealed(text []byte, prefix string, plain, purpose []byte) []byte {
	sealed := k.aead.Seal(plain[:0], nil, plain, purpose)
	return sealedText.AppendEncode(append(text, prefix...), sealed)
}

// seal is [secret.appendSealed] for a text of its own.
func (k *secret) seal(prefix string, plain, purpose []byte) string {
	return string(k.appendSealed(make([]byte, 0, maxTokenSize), prefix, plain, purpose))
}

// unseal returns the content of a sealed text without its prefix, and the secret that
// sealed it, which is nil if none did. It works in room, which must hold the decoded text.
func unseal(secrets []secret, text string, purpose, room []byte) (plain []byte, by *secret) {
	for i := range secrets {
		// A secret that does not fit leaves the room wiped, so each one decodes anew.
		size, err := sealedText.Decode(room, []byte(text))
		if err != nil {
			return nil, nil
		}
		plain, err = secrets[i].aead.Open(room[:0], nil, room[:size], purpose)
		if err == nil {
			return plain, &secrets[i]
		}
	}
	return nil, nil
}
