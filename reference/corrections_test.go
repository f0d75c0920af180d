package reference_test

import (
	"context"
	"fmt"
	"log"
	"slices"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
)

// The last read of each of these histories is stale. Both algorithms of "Consistency
// as a Service" miss it as they are printed, and the library's check finds it.
func Example_corrections() {
	for _, c := range []struct{ mistake, history string }{
		{"only the last read is compared", "Alice: W(x,a) W(x,b) \n Bob: R(x,b) R(x,a) R(x,a)"},
		{"a concurrent value comes between", "Alice: W(x,a) W(x,b) \n Clark: W(x,c) \n Bob: R(x,b) R(x,c) R(x,a)"},
		{"vectors merge on messages only", "Alice: W(x,a) \n Bob: R(x,a) W(x,b) R(x,a)"},
		{"a causal edge needs two authors", "Alice: W(x,a) W(x,b) R(x,b), tells Bob \n Bob: R(x,a)"},
		{"unread writes are pruned", "Alice: W(x,a), tells Bob \n Bob: W(x,b), tells Clark \n Clark: R(x,a)"},
		{"each key is audited alone", "Alice: W(x,a) W(y,b) \n Bob: R(y,b) R(x,nil)"},
	} {
		history, ops := parse(c.history)
		isLast := func(v model.Violation) bool { return v.Index == len(ops)-1 }
		local := slices.ContainsFunc(reference.LocalAudit(ops), isLast)
		_, acyclic := reference.GlobalAudit(ops)

		report, err := consistency.Check(context.Background(), history, consistency.Options{})
		if err != nil {
			log.Fatal(err)
		}
		corrected := report.Violations[slices.IndexFunc(report.Violations, isLast)].Model
		fmt.Printf("%-32s  Algorithm 1: %t  Algorithm 2: %t  corrected: %s\n", c.mistake, local, !acyclic, corrected)
	}
	// Output:
	// only the last read is compared    Algorithm 1: false  Algorithm 2: false  corrected: monotonic-reads
	// a concurrent value comes between  Algorithm 1: false  Algorithm 2: false  corrected: monotonic-reads
	// vectors merge on messages only    Algorithm 1: false  Algorithm 2: false  corrected: read-your-writes
	// a causal edge needs two authors   Algorithm 1: false  Algorithm 2: false  corrected: causal
	// unread writes are pruned          Algorithm 1: false  Algorithm 2: false  corrected: causal
	// each key is audited alone         Algorithm 1: false  Algorithm 2: false  corrected: monotonic-writes
}
