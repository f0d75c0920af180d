package reference

import (
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// LocalAudit is Algorithm 1, "Local consistency auditing", as printed. Each user runs
// it on its own operations of each key. It returns the violations of read-your-writes
// and monotonic-reads that the algorithm reports, which are not all that there are.
//
// The history must be one that the paper allows: see [GlobalAudit].
func LocalAudit(ops []uot.Op) []model.Violation {
	trace := newGlobalTrace(ops)
	var found []model.Violation
	report := func(m model.Model, read int) {
		found = append(found, model.Violation{Model: m, Cause: model.Overwritten, Index: read})
	}

	// Start with an empty user operation table (UOT).
	type userAndKey struct{ user, key string }
	tables := make(map[userAndKey][]int)

	// While the user issues operations:
	for i, op := range ops {
		owner := userAndKey{op.User, op.Key}
		table := tables[owner]

		// If the operation is W(a), record it.
		if op.Kind == uot.Write {
			tables[owner] = append(table, i)
		}

		// If the operation is R(a):
		if op.Kind == uot.Read {
			a := trace.dictating[i]

			// Let W(b) be the last write in the table.
			// If W(a) → W(b), read-your-writes is violated.
			b, wrote := trace.last(table, uot.Write)
			if wrote && trace.happensBefore(a, b) {
				report(model.ReadYourWrites, i)
			}

			// Let R(c) be the last read in the table.
			// If W(a) → W(c), monotonic-reads is violated.
			lastRead, read := trace.last(table, uot.Read)
			if read && trace.happensBefore(a, trace.dictating[lastRead]) {
				report(model.MonotonicReads, i)
			}

			// Record R(a).
			tables[owner] = append(table, i)
		}
	}
	return found
}
