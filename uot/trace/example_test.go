package trace_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/consistency/consistency/uot/trace"
)

// Read a Jepsen history, and save it as JSON Lines.
func Example() {
	history := strings.NewReader(`
{:type :invoke, :f :write, :value [:cart 1], :process 0, :time 100}
{:type :invoke, :f :read, :value [:cart nil], :process 1, :time 120}
{:type :ok, :f :read, :value [:cart 0], :process 1, :time 150}
{:type :ok, :f :write, :value [:ca`)

	table, err := trace.Read(context.Background(), history, "history.edn", trace.Options{
		OnNotice: func(n trace.Notice) { fmt.Println(n) },
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := trace.Write(os.Stdout, table, trace.JSONLines); err != nil {
		log.Fatal(err)
	}
	// Output:
	// history.edn:5: the last record is cut off, and is left out
	// history.edn:4: "0" is read and never written, so it is taken as the initial value (1 read)
	// {"user":"1","op":"read","key":"cart","value":null,"start":120,"end":150}
	// {"user":"0","op":"write","key":"cart","value":"1","start":100,"status":"unknown"}
}

func ExampleScan() {
	file := strings.NewReader(`User;Op;Key;Value;Start
alice;PUT;cart;v1;2024-03-01T10:00:00Z
bob;GET;cart;;2024-03-01 10:00:01 UTC
bob;GET;cart;v1;01/03/2024 10:00
`)
	for op, err := range trace.Scan(context.Background(), trace.Options{}, trace.Source{Name: "run.csv", Reader: file}) {
		if err != nil {
			fmt.Println(err)
			break
		}
		fmt.Println(op.Pos, op)
	}
	// Output:
	// run.csv:2 alice write "cart" = "v1"
	// run.csv:3 bob read "cart" = nothing
	// run.csv:4: start is "01/03/2024 10:00", where day and month could be either way round: put the year first, as in 2024-03-01T10:00:00.5Z
}
