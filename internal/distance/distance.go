// Package distance has the two formulas for staleness in "Consistency as a
// Service: Auditing Cloud Consistency". Each says how far a later write is ahead of
// the write that was read, which is the source.
package distance

import (
	"math"
	"time"
)

// Operations returns the sum of the differences of two logical vectors, given the
// sum of each. It is never negative, and stops at the largest int64.
func Operations(source, write uint64) int64 {
	return int64(min(write-min(write, source), math.MaxInt64))
}

// Time returns the difference of two authors' clocks, plus the clock skew θ if the
// authors differ. It stops at the longest Duration.
func Time(source, write int64, sameAuthor bool, skew time.Duration) time.Duration {
	if sameAuthor {
		skew = 0
	}
	apart := uint64(max(source, write) - min(source, write))
	return time.Duration(min(apart, uint64(math.MaxInt64-skew))) + skew
}
