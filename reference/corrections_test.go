package consistency_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/uot"
)

// The algorithms of "Consistency as a Service", as printed, pass the last read of
// each of these histories.
func Example_corrections() {
	for _, script := range []string{
		"alice W x a; alice W x b; bob R x b; bob R x a; bob R x a",
		"alice W x a; alice W x b; clark W x c; bob R x b; bob R x c; bob R x a",
		"alice W x a; bob R x a; bob W x b; bob R x a",
		"alice W x a; alice W x b; alice tells bob; bob R x a",
		"alice W x a; alice tells bob; bob W x b; bob tells clark; clark R x a",
		"alice W x a; alice W y b; bob R y b; bob R x nothing",
	} {
		var ops []uot.Op
		for step := range strings.SplitSeq(script, "; ") {
			switch word := strings.Fields(step); {
			case word[1] == "tells":
				ops = append(ops, uot.Op{User: word[0], Kind: uot.Send, Value: step}, uot.Op{User: word[2], Kind: uot.Receive, Value: step})
			case word[1] == "W":
				ops = append(ops, uot.Op{User: word[0], Kind: uot.Write, Key: word[2], Value: word[3]})
			case word[3] == "nothing":
				ops = append(ops, uot.Op{User: word[0], Kind: uot.Read, Key: word[2], Missing: true})
			default:
				ops = append(ops, uot.Op{User: word[0], Kind: uot.Read, Key: word[2], Value: word[3]})
			}
		}
		history, err := uot.NewTable(ops...)
		if err != nil {
			log.Fatal(err)
		}
		report, err := consistency.Check(context.Background(), history, consistency.Options{})
		if err != nil {
			log.Fatal(err)
		}
		last := report.Violations[len(report.Violations)-1]
		fmt.Printf("operation %d of %d violates %s\n", last.Index+1, len(ops), last.Model)
	}
	// Output:
	// operation 5 of 5 violates monotonic-reads
	// operation 6 of 6 violates monotonic-reads
	// operation 4 of 4 violates read-your-writes
	// operation 5 of 5 violates causal
	// operation 7 of 7 violates causal
	// operation 4 of 4 violates monotonic-writes
}
