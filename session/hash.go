package session

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
)

// A keyID stands for a key in a session: 61 bits of its hash, and then one bit
// that is set if its versions are timestamps.
type keyID uint64

func (id keyID) timestamped() bool { return id&1 == 1 }

const prime = 1<<61 - 1

// hashKey takes the key's length, and then each 7 of its bytes, as the
// coefficients of a polynomial, which it evaluates at seed modulo a prime.
//
// Two keys with one hash would share their marks and could raise a false alarm.
// But two polynomials of degree n agree at no more than n points, so keys of up
// to 56 bytes collide for at most one seed in 2^58. The seed is secret, so that
// holds even for keys that an attacker chose.
func hashKey(seed uint64, key string, timestamped bool) keyID {
	hash := uint64(len(key))
	for len(key) > 7 {
		hash = multiplyAdd(hash, seed, binary.BigEndian.Uint64([]byte(key[:8]))>>8)
		key = key[7:]
	}
	var rest uint64
	for i := range len(key) {
		rest = rest<<8 | uint64(key[i])
	}
	id := keyID(multiplyAdd(hash, seed, rest) % prime << 1)
	if timestamped {
		id |= 1
	}
	return id
}

// multiplyAdd returns a number of at most 2^61+1 that equals a×b+c modulo prime.
// Since 2^61 is 1 modulo prime, the bits above the 61st add to those below.
func multiplyAdd(a, b, c uint64) uint64 {
	high, low := bits.Mul64(a, b)
	sum := (high<<3 | low>>61) + low&prime + c
	return sum>>61 + sum&prime
}

func hashUser(name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return binary.BigEndian.Uint64(sum[:])
}
