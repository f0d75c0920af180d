package session

import "sync/atomic"

// Counters say how much a [Checker] has checked, found and lost. They only rise.
type Counters struct {
	Reads  uint64 // calls of [Op.Read], and answers that [Read] checked
	Writes uint64 // calls of [Op.Wrote] and [Op.Deleted]

	ReadYourWrites uint64 // reads that violate read-your-writes
	MonotonicReads uint64 // reads that violate monotonic reads
	Unchecked      uint64 // reads of nothing with no version, and reads with no session

	// StaleReads counts operations that got a stale answer, of either model. Those
	// that reached a user are StaleReads - Repairs - FailedRepairs.
	StaleReads uint64
	// Repairs counts stale reads whose [Op] then got an answer that was not stale.
	Repairs uint64
	// FailedRepairs counts stale reads for which [Read] returned an error instead.
	FailedRepairs uint64
	// DoubtfulReads counts operations that read while [Op.Doubtful] was true.
	DoubtfulReads uint64
	// FailedFastReads counts the times that the fast read of [Read] failed, and the
	// authoritative one was made in its place.
	FailedFastReads uint64

	ExpiredMarks uint64 // marks older than MaxAge, each time that a token brings them
	EvictedMarks uint64 // marks that there was no room for, each time that one is left out

	// The cookies of writes in one request count as one token here.
	InvalidTokens uint64 // damaged, forged, oversized, or sealed with an unknown secret
	ExpiredTokens uint64 // sealed longer ago than MaxAge
	// ForeignTokens are of another user. Also, the keys of two sessions that began under
	// different secrets cannot be merged, and the second one's token counts here.
	ForeignTokens uint64
	// UnsentTokens counts responses that lacked a new mark, because their header had
	// been sent, or because they were meant for shared caches.
	UnsentTokens uint64

	FailedLoads  uint64 // calls of [MarkStore.Load] that failed or took too long
	FailedMerges uint64 // calls of [MarkStore.Merge] that failed or took too long
}

type counts struct {
	reads, writes, readYourWrites, monotonicReads, unchecked           atomic.Uint64
	staleReads, repairs, failedRepairs, doubtfulReads, failedFastReads atomic.Uint64
	expiredMarks, evictedMarks                                         atomic.Uint64
	invalidTokens, expiredTokens, foreignTokens, unsentTokens          atomic.Uint64
	failedLoads, failedMerges                                          atomic.Uint64
}

// Counters returns the counters of all sessions together.
func (c *Checker) Counters() Counters {
	n := &c.counts
	// A total is loaded after its parts, so that it includes all that they have:
	// StaleReads after the repairs, and Reads last.
	return Counters{
		Repairs:         n.repairs.Load(),
		FailedRepairs:   n.failedRepairs.Load(),
		StaleReads:      n.staleReads.Load(),
		ReadYourWrites:  n.readYourWrites.Load(),
		MonotonicReads:  n.monotonicReads.Load(),
		Unchecked:       n.unchecked.Load(),
		DoubtfulReads:   n.doubtfulReads.Load(),
		FailedFastReads: n.failedFastReads.Load(),
		ExpiredMarks:    n.expiredMarks.Load(),
		EvictedMarks:    n.evictedMarks.Load(),
		InvalidTokens:   n.invalidTokens.Load(),
		ExpiredTokens:   n.expiredTokens.Load(),
		ForeignTokens:   n.foreignTokens.Load(),
		UnsentTokens:    n.unsentTokens.Load(),
		FailedLoads:     n.failedLoads.Load(),
		FailedMerges:    n.failedMerges.Load(),
		Writes:          n.writes.Load(),
		Reads:           n.reads.Load(),
	}
}
