package session

import "context"

// A ReadFunc reads a key from one place, such as a cache, a replica or the primary.
//
// If it finds nothing, the version says what it knows: that of the delete, or
// [NeverWritten], or 0 if it does not know, as after a cache miss.
type ReadFunc[T any] func(ctx context.Context, key string) (value T, version int64, found bool, err error)

// Read reads the operation's key with fast, as from a cache or a replica. If that answer
// will not do, it reads with authoritative, as from the primary. It calls both with the
// context and the key that op was started with, and checks and records their answers.
//
// It makes the authoritative read if:
//
//   - [Op.Doubtful] is true, in which case it makes no fast read;
//   - the fast read fails;
//   - the fast read finds nothing and gives the version 0, which is a miss;
//   - the fast answer, be it a value or a delete, is older than what the session wrote or saw.
//
// If the authoritative read then fails, Read returns its error, and never the stale
// answer. If its answer is stale too, as after a failover that lost writes, Read returns
// it, and reports the violation to [Options.OnViolation] like any other.
func Read[T any](op *Op, fast, authoritative ReadFunc[T]) (value T, found bool, err error) {
	var none T
	if !op.Doubtful() {
		value, version, found, err := fast(op.ctx, op.key)
		switch {
		case err != nil && op.ctx.Err() != nil:
			return none, false, err // nobody waits for a second try
		case err != nil:
			op.checker.counts.failedFastReads.Add(1)
		case unversionedNothing(version, found):
			// A miss says nothing about the key.
		case op.Read(version, found) == nil:
			return value, found, nil
		}
	}

	value, version, found, err := authoritative(op.ctx, op.key)
	if err != nil {
		if op.stale {
			op.stale = false
			op.checker.counts.failedRepairs.Add(1)
		}
		return none, false, err
	}
	op.Read(version, found)
	return value, found, nil
}
