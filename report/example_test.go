package report_test

import (
	"context"
	"log"
	"os"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/uot"
)

// Bob sees Alice's cart, and then finds it empty.
func Example() {
	history, err := uot.NewTable(
		uot.Op{User: "alice", Kind: uot.Write, Key: "cart", Value: "1 book"},
		uot.Op{User: "bob", Kind: uot.Read, Key: "cart", Value: "1 book"},
		uot.Op{User: "bob", Kind: uot.Read, Key: "cart", Missing: true},
	)
	if err != nil {
		log.Fatal(err)
	}
	options := consistency.Options{Models: []model.Model{model.ReadYourWrites, model.MonotonicReads}}
	result, err := consistency.Check(context.Background(), history, options)
	if err != nil {
		log.Fatal(err)
	}
	// WriteJSON and WriteHTML are called in the same way.
	view := report.Check{Report: result}
	if err := view.WriteText(os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 3 operations by 2 users on 1 key
	//
	// MODEL             VERDICT   VIOLATIONS  WORST STALENESS
	// read-your-writes  ok        0
	// monotonic-reads   violated  1           1 operation
	//
	// 1 of 2 reads went wrong: 1 by bob.
	//
	// bob found nothing in key "cart", after reading "1 book" there.
	// This breaks monotonic-reads: a user never reads anything older than what it has read.
	//   1. alice wrote "1 book" to key "cart" (operation 1).
	//   2. bob read "1 book" from key "cart" (operation 2), and so saw that write.
	//   3. Later, bob found nothing in key "cart" (operation 3).
	//   4. But by then "1 book" had been written to key "cart", so the read should have found it, or something newer.
	// What it got was 1 operation behind the latest write.
}
