package report

import (
	"fmt"
	"slices"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/witness"
)

// promises say what each model means, to a reader who has not met it.
var promises = map[model.Model]string{
	model.ReadYourWrites:    "a user never reads anything older than what it wrote",
	model.MonotonicReads:    "a user never reads anything older than what it has read",
	model.MonotonicWrites:   "whoever sees a write also sees its author's earlier writes",
	model.WritesFollowReads: "whoever sees a write also sees what its author had read",
	model.Causal:            "whoever sees an effect also sees its causes",
	model.Convergent:        "causal holds, and all users agree on the order of a key's writes",
	model.CausalMemory:      "causal holds, and no user changes its mind about the order of writes",
	model.ReadAfterWrite:    "once a write has ended, no read returns what it replaced",
	model.Linearizable:      "each key behaves like a single copy",

	model.Eventual: "once updates stop, all users read the same, and no update is lost",

	model.ReadCommitted:       "a transaction reads only what others have committed",
	model.ReadAtomic:          "whoever sees one write of a transaction sees all of them",
	model.TransactionalCausal: "whoever sees a transaction also sees those that it depended on",
	model.SnapshotIsolation:   "each transaction reads one snapshot, and concurrent ones write different keys",
	model.Serializable:        "the results must be as if transactions ran one at a time",
	model.StrictSerializable:  "serializable holds, in an order that keeps to real time",
}

// promiseOf says what a model means. A set or a counter has no value that a write replaces,
// so read-after-write has other words for those.
func promiseOf(m model.Model, ofCollections bool) string {
	if m == model.ReadAfterWrite && ofCollections {
		return "a read shows exactly the updates that had ended, and perhaps some that were under way"
	}
	return promises[m]
}

// brokenPromise says which promise a violation breaks.
func brokenPromise(w witness.Witness) string {
	// Which sources are ruled out depends on the model, so such a proof is for one model.
	forEveryModel := len(w.Excluded) == 0
	if forEveryModel && w.Cell == nil {
		switch w.Cause {
		case model.Unwritten:
			return "This breaks every model, unless the key had that value from the start, or a user's table is missing."
		case model.FailedWrite, model.Cycle:
			return "This breaks every model."
		}
	}
	if level, weaker := weakerLevel(w); weaker {
		return fmt.Sprintf("This breaks %s: %s. So it also breaks %s, which is stronger.", level, promises[level], w.Model)
	}
	return "This breaks " + string(w.Model) + ": " + promiseOf(w.Model, w.Cell != nil || w.Bounds != nil) + "."
}

// weakestLevels has the weakest isolation level that forbids each anomaly.
var weakestLevels = map[model.Cause]model.Model{
	model.G0:                model.ReadCommitted,
	model.G1a:               model.ReadCommitted,
	model.G1b:               model.ReadCommitted,
	model.G1c:               model.ReadCommitted,
	model.InternalRead:      model.ReadCommitted,
	model.DuplicateElement:  model.ReadCommitted,
	model.TornList:          model.ReadCommitted,
	model.IncompatibleOrder: model.ReadCommitted,
	model.FracturedRead:     model.ReadAtomic,
	model.NonRepeatableRead: model.ReadAtomic,
	model.LostUpdate:        model.SnapshotIsolation,
	model.LongFork:          model.SnapshotIsolation,
	model.GSingle:           model.SnapshotIsolation,
	model.GNonadjacent:      model.SnapshotIsolation,
	model.WriteSkew:         model.Serializable,
	model.G2Item:            model.Serializable,
}

// weakerLevel returns a level below that of the witness which its anomaly breaks too. There
// is one if only the stronger levels were checked.
func weakerLevel(w witness.Witness) (model.Model, bool) {
	levels := model.IsolationLevels()
	level, known := weakestLevels[w.Cause]
	isWeaker := known && slices.Index(levels, level) < slices.Index(levels, w.Model)
	// A weaker level may assume no order, and may allow a source that this one rules out.
	assumesMore := w.HasEdge(witness.Time) || w.HasEdge(witness.RealTime) || len(w.Excluded) > 0 || w.Candidates > 0
	return level, isWeaker && !assumesMore
}
