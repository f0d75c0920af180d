package eventual_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/consistency/consistency/eventual"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/window"
)

// Two replicas of a set are read once the test is over, and one never got Ann's element.
func Example() {
	at := func(second int64) time.Time { return time.Unix(second, 0) }
	history, err := uot.NewTable(
		uot.Op{User: "ann", Kind: uot.Add, Key: "cart", Value: "book", Start: at(1), End: at(2)},
		uot.Op{User: "ann", Kind: uot.Read, Key: "cart", Value: uot.ListOf("book"), List: true, Final: true, Start: at(60), End: at(61)},
		uot.Op{User: "bob", Kind: uot.Read, Key: "cart", Value: uot.ListOf(), List: true, Final: true, Start: at(60), End: at(61)},
	)
	if err != nil {
		log.Fatal(err)
	}
	report, err := eventual.Audit(context.Background(), history, eventual.Options{})
	if err != nil {
		log.Fatal(err)
	}
	result := report.Results[0]
	w := report.Witness(result.Violations[0])
	fmt.Println(result.Verdict, w.Cause, w.Read.User, w.Cell.Element)
	fmt.Println(report.Windows[0].From(window.Ack))
	// Output:
	// violated lost-update bob book
	// at least 58s
}
