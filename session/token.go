package session

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// A token of version 1 is "1." and then, in base64url without padding, a random
// nonce, the state encrypted with AES-256-GCM, and the tag. The state is:
//
//	8 bytes   when it was sealed, in Unix milliseconds
//	8 bytes   the hash of the user's name
//	8 bytes   the seed of the hashes of keys
//	for each key, the most recently used first:
//	  8 bytes   its keyID
//	  uvarint   the logical time of its last use
//	  1 byte    the number of its marks
//	  for each write mark, the highest first, and then any read mark:
//	    1 byte    flags
//	    varint    the version
//	    varint    how many milliseconds before the sealing it was set
//
// Numbers of 8 bytes are big-endian.
const (
	tokenPrefix  = "1."
	maxTokenSize = 1024
	sealOverhead = 12 + 16 // the nonce and the tag
	maxStateSize = (maxTokenSize-len(tokenPrefix))*3/4 - sealOverhead
)

const (
	flagRead = 1 << iota
	flagDeleted
	flagOverwritten
)

var tokenEncoding = base64.RawURLEncoding.Strict()

const minSecretSize = 16

// derive returns the cipher and the seed that a secret stands for.
func derive(secret string) (aead cipher.AEAD, seed uint64, err error) {
	if len(secret) < minSecretSize {
		return nil, 0, fmt.Errorf("has %d bytes, and needs %d or more that are random", len(secret), minSecretSize)
	}
	key, err := hkdf.Key(sha256.New, []byte(secret), nil, "consistency session token 1", 32+8)
	if err != nil {
		return nil, 0, err
	}
	block, err := aes.NewCipher(key[:32])
	if err != nil {
		return nil, 0, err
	}
	aead, err = cipher.NewGCMWithRandomNonce(block)
	return aead, binary.BigEndian.Uint64(key[32:]) % prime, err
}

func encrypt(aead cipher.AEAD, plain []byte) string {
	sealed := aead.Seal(plain[:0], nil, plain, nil)
	var text [maxTokenSize]byte
	return string(tokenEncoding.AppendEncode(append(text[:0], tokenPrefix...), sealed))
}

// decrypt returns the content of a token that one of the ciphers made.
func decrypt(ciphers []cipher.AEAD, token string) (plain []byte, ok bool) {
	text, ok := strings.CutPrefix(token, tokenPrefix)
	if !ok || len(token) > maxTokenSize {
		return nil, false
	}
	sealed, err := tokenEncoding.DecodeString(text)
	if err != nil {
		return nil, false
	}
	for _, aead := range ciphers {
		plain, err = aead.Open(nil, nil, sealed, nil)
		if err == nil {
			return plain, true
		}
	}
	return nil, false
}

// encode sorts the entries, and encodes as many of the most recently used as fit.
func (s *state) encode(now int64) (plain []byte, entries int) {
	slices.SortFunc(s.entries, recentFirst)
	plain = make([]byte, 0, 24+sealOverhead+28*len(s.entries))
	for _, n := range []uint64{uint64(now), s.user, s.seed} {
		plain = binary.BigEndian.AppendUint64(plain, n)
	}
	for i, e := range s.entries {
		longer := binary.BigEndian.AppendUint64(plain, uint64(e.id))
		longer = append(binary.AppendUvarint(longer, e.used), byte(e.count()))
		for _, m := range e.writes {
			longer = appendMark(longer, 0, m, now)
		}
		if e.read.set {
			longer = appendMark(longer, flagRead, e.read, now)
		}
		if len(longer) > maxStateSize {
			return plain, i
		}
		plain = longer
	}
	return plain, len(s.entries)
}

func appendMark(plain []byte, flags byte, m mark, now int64) []byte {
	if m.deleted {
		flags |= flagDeleted
	}
	if m.overwritten {
		flags |= flagOverwritten
	}
	return binary.AppendVarint(binary.AppendVarint(append(plain, flags), m.version), now-m.at)
}

// decode is the inverse of encode. It reports whether plain is well formed.
func decode(plain []byte) (s state, sealedAt int64, ok bool) {
	d := decoder{rest: plain}
	sealedAt = int64(d.fixed())
	s.user, s.seed = d.fixed(), d.fixed()
	// The capacities suit usual keys, and leave room for the request to add some.
	s.entries = make([]entry, 0, len(d.rest)/16+2)
	writes := make([]mark, 0, len(d.rest)/16)
	for len(d.rest) > 0 {
		e := entry{id: keyID(d.fixed()), used: d.uvarint()}
		first := len(writes)
		for range d.byte() {
			flags := d.byte()
			m := mark{set: true, deleted: flags&flagDeleted != 0, overwritten: flags&flagOverwritten != 0}
			m.version = d.varint()
			m.at = sealedAt - d.varint()
			outOfOrder := e.read.set || flags&flagRead == 0 && len(writes) > first && compareMarks(writes[len(writes)-1], m) <= 0
			switch {
			case d.failed || outOfOrder || flags >= flagOverwritten<<1:
				return state{}, 0, false
			case flags&flagRead != 0:
				e.read = m
			default:
				writes = append(writes, m)
			}
		}
		e.writes = slices.Clip(writes[first:])
		if e.count() == 0 {
			return state{}, 0, false
		}
		s.entries = append(s.entries, e)
	}
	return s, sealedAt, !d.failed && s.seed < prime
}

// A decoder takes numbers off a slice. Past the end it has failed, and returns 0.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) skip(size int) bool {
	if size <= 0 || size > len(d.rest) {
		d.rest, d.failed = nil, true
		return false
	}
	d.rest = d.rest[size:]
	return true
}

func (d *decoder) byte() byte {
	data := d.rest
	if !d.skip(1) {
		return 0
	}
	return data[0]
}

func (d *decoder) fixed() uint64 {
	data := d.rest
	if !d.skip(8) {
		return 0
	}
	return binary.BigEndian.Uint64(data)
}

func (d *decoder) uvarint() uint64 {
	n, size := binary.Uvarint(d.rest)
	d.skip(size)
	return n
}

func (d *decoder) varint() int64 {
	n, size := binary.Varint(d.rest)
	d.skip(size)
	return n
}
