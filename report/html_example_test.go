package report_test

import (
	"context"
	"log"
	"os"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/report"
	"github.com/consistency/consistency/uot"
)

func ExampleCheck_WriteShiViz() {
	history, err := uot.NewTable(
		uot.Op{User: "alice", Kind: uot.Write, Key: "cart", Value: "1 book"},
		uot.Op{User: "bob", Kind: uot.Read, Key: "cart", Value: "1 book"},
		uot.Op{User: "bob", Kind: uot.Read, Key: "cart", Missing: true},
	)
	if err != nil {
		log.Fatal(err)
	}
	result, err := consistency.Check(context.Background(), history, consistency.Options{})
	if err != nil {
		log.Fatal(err)
	}
	// WriteText, WriteJSON, WriteHTML and WriteDOT are called in the same way.
	if err := (report.Check{Report: result}).WriteShiViz(os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output:
	// (?<host>\S*) (?<clock>{.*})\n(?<event>.*)
	//
	// alice {"alice":1}
	// write "cart" = "1 book" (operation 1)
	// bob {"alice":1,"bob":1}
	// read "cart" = "1 book" (operation 2)
	// bob {"alice":1,"bob":2}
	// read "cart" = nothing (operation 3) VIOLATION of monotonic-reads, causal
}
