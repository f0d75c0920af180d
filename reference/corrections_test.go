package reference_test

import (
	"context"
	"fmt"
	"log"
	"slices"
	"strings"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
)

// The last read of each of these histories is stale. Both algorithms of "Consistency
// as a Service" miss it as they are printed, and the library's check finds it.
func Example_corrections() {
	for _, c := range []struct{ mistake, history string }{
		{"only the last read is compared", "alice W x a; alice W x b; bob R x b; bob R x a; bob R x a"},
		{"a concurrent value comes between", "alice W x a; alice W x b; clark W x c; bob R x b; bob R x c; bob R x a"},
		{"vectors merge on messages only", "alice W x a; bob R x a; bob W x b; bob R x a"},
		{"a causal edge needs two authors", "alice W x a; alice W x b; alice R x b; alice tells bob; bob R x a"},
		{"unread writes are pruned", "alice W x a; alice tells bob; bob W x b; bob tells clark; clark R x a"},
		{"each key is audited alone", "alice W x a; alice W y b; bob R y b; bob R x nothing"},
	} {
		ops := parse(c.history)
		isLast := func(v model.Violation) bool { return v.Index == len(ops)-1 }
		local := slices.ContainsFunc(reference.LocalAudit(ops), isLast)
		_, acyclic := reference.GlobalAudit(ops)

		history, err := uot.NewTable(ops...)
		if err != nil {
			log.Fatal(err)
		}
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

// parse reads steps such as "alice W x a; alice tells bob; bob R x nothing".
func parse(history string) []uot.Op {
	var ops []uot.Op
	for step := range strings.SplitSeq(history, "; ") {
		word := strings.Fields(step)
		if word[1] == "tells" {
			ops = append(ops, uot.Op{User: word[0], Kind: uot.Send, Value: step}, uot.Op{User: word[2], Kind: uot.Receive, Value: step})
			continue
		}
		op := uot.Op{User: word[0], Kind: uot.Read, Key: word[2], Value: word[3]}
		if word[1] == "W" {
			op.Kind = uot.Write
		}
		if op.Value == "nothing" {
			op.Value, op.Missing = "", true
		}
		ops = append(ops, op)
	}
	return ops
}
