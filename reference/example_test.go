package reference_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// parse reads a history in the notation of the textbooks.
func parse(text string) (*uot.Table, []uot.Op) {
	history, err := trace.Read(context.Background(), strings.NewReader(text), "history", trace.Options{})
	if err != nil {
		log.Fatal(err)
	}
	var ops []uot.Op
	for _, op := range history.All() {
		ops = append(ops, op)
	}
	return history, ops
}

// Each user sees its own write first. That is causal, but no one order explains both.
func Example() {
	_, ops := parse("Alice: W(x,a) R(x,b) \n Bob: W(x,b) R(x,a)")
	for _, m := range []model.Model{model.Causal, model.CausalMemory, model.Convergent} {
		fmt.Println(m, reference.Check(ops, m, reference.Options{}))
	}
	// Output:
	// causal ok
	// causal-memory ok
	// convergent violated
}

// Alice's read of nothing may have seen the initial state, or Bob's delete.
func ExampleExecutions() {
	_, ops := parse("Alice: W(x,a) R(x,nil) \n Bob: D(x)")
	for e := range reference.Executions(ops, reference.Options{}) {
		fmt.Println("source", e.Source[1], "violations", e.Violations(model.ReadYourWrites))
	}
	// Output:
	// source -1 violations [1]
	// source 2 violations []
}

func ExampleLocalAudit() {
	_, ops := parse("Alice: W(x,a) W(x,b) R(x,b) R(x,a)")
	for _, v := range reference.LocalAudit(ops) {
		fmt.Println(ops[v.Index], "violates", v.Model)
	}
	// Output:
	// Alice read "x" = "a" violates read-your-writes
	// Alice read "x" = "a" violates monotonic-reads
}

// The page for students works through this graph by hand.
func ExampleGlobalAudit() {
	_, ops := parse("Alice: W(x,a) \n Bob: R(x,a) W(x,b) \n Clark: R(x,b) R(x,a)")
	causalEdges, acyclic := reference.GlobalAudit(ops)
	for _, edge := range causalEdges {
		fmt.Println("causal edge:", ops[edge[0]], "->", ops[edge[1]])
	}
	fmt.Println("acyclic:", acyclic)
	// Output:
	// causal edge: Bob write "x" = "b" -> Alice write "x" = "a"
	// acyclic: false
}
