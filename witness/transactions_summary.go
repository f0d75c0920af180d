package witness

import (
	"strings"

	"github.com/consistency/consistency/model"
)

// anomalies have, for each cause, the name that the field gives it and the end of a
// sentence that starts with what the violating read returned.
var anomalies = map[model.Cause]struct{ name, rest string }{
	model.Unwritten:          {"Garbage read", ", which has a value that nobody wrote"},
	model.G1a:                {"Aborted read (G1a)", ", and so saw a write that was never committed"},
	model.G1b:                {"Intermediate read (G1b)", ", and so saw a transaction that was only half done"},
	model.InternalRead:       {"Internal inconsistency", ", which contradicts the writes of that same transaction"},
	model.DuplicateElement:   {"Duplicate element", ", which has twice what was appended once"},
	model.TornList:           {"Torn list", ", in which one transaction's elements are apart or out of order"},
	model.G0:                 {"Write cycle (G0)", ", and no order of the transactions fits the order of their writes"},
	model.G1c:                {"Circular information flow (G1c)", ", from a transaction that must also come after that read"},
	model.IncompatibleOrder:  {"Incompatible order", ", and another read has that list in a different order"},
	model.FracturedRead:      {"Fractured read", ", and so saw one write of a transaction but missed another"},
	model.NonRepeatableRead:  {"Non-repeatable read", ", and another version of that key in the same transaction"},
	model.CausalityViolation: {"Causality violation", ", and so missed a write that it depended on"},
	model.LostUpdate:         {"Lost update", " and wrote that key, while another transaction did the same, and both committed"},
	model.LongFork:           {"Long fork", ""},
	model.GSingle:            {"Read skew (G-single)", ", and no one snapshot fits all that its transaction must have seen"},
	model.GNonadjacent:       {"Snapshots that disagree (G-nonadjacent)", ", and no one order of the writes fits that snapshot and the others"},
	model.WriteSkew:          {"Write skew", ""},
	model.G2Item:             {"Anti-dependency cycle (G2-item)", ", and no order of running the transactions one at a time explains that"},
	model.StaleSnapshot:      {"Stale snapshot", ", and no order of the transactions that keeps to real time explains that"},
	model.Unexplained:        {"No valid order", ", and no order of the transactions explains that and the other reads"},
}

func (w Witness) transactionSummary() string {
	if _, lacks, found := w.lostCommit(); found {
		return summarizeLostCommit(lacks)
	}
	anomaly := anomalies[w.Cause]
	switch {
	case w.Cause == model.WriteSkew && len(w.Edges) == 2:
		return anomaly.name + ": " + w.summarizeWriteSkew()
	case w.Cause == model.LongFork && len(w.Edges) == 4:
		return anomaly.name + ": " + w.summarizeLongFork()
	case w.Cause == model.G0 || w.Cause == model.G1c:
		anomaly.name = strings.Replace(anomaly.name, ")", w.orderSuffix()+")", 1)
	}
	return anomaly.name + ": " + did(w.Read) + anomaly.rest + "."
}

func (w Witness) summarizeWriteSkew() string {
	who := name(w.Edges[0].From) + " and " + name(w.Edges[1].From)
	if w.Edges[0].From.User == w.Edges[1].From.User {
		who = "two transactions of " + name(w.Read)
	}
	return who + " each changed a key that the other had read, and both committed without seeing the other's change."
}

func (w Witness) summarizeLongFork() string {
	var readers []string
	for i, saw := range w.Edges {
		if saw.Kind == WriteRead {
			missed := w.Edges[(i+1)%len(w.Edges)]
			readers = append(readers, name(saw.To)+" saw a write to "+key(saw.From)+" but not one to "+key(missed.To))
		}
	}
	return strings.Join(readers, ", and ") + ", so they disagree on which write came first."
}

// orderSuffix returns what Elle adds to the name of a cycle that needs real time or a
// user's own order. Adya's G0 and G1c have neither, and so break every level.
func (w Witness) orderSuffix() string {
	switch {
	case w.HasEdge(RealTime):
		return "-realtime"
	case w.HasEdge(Time):
		return "-process"
	}
	return ""
}
