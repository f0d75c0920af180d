package causal_test

import (
	"context"
	"fmt"
	"log"

	"github.com/consistency/consistency/causal"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

// Causality runs across keys: whoever sees the answer must see the question.
func Example() {
	history, err := uot.NewTable(
		uot.Op{User: "alice", Kind: uot.Write, Key: "question", Value: "lunch?"},
		uot.Op{User: "bob", Kind: uot.Read, Key: "question", Value: "lunch?"},
		uot.Op{User: "bob", Kind: uot.Write, Key: "answer", Value: "yes"},
		uot.Op{User: "clark", Kind: uot.Read, Key: "answer", Value: "yes"},
		uot.Op{User: "clark", Kind: uot.Read, Key: "question", Missing: true},
	)
	if err != nil {
		log.Fatal(err)
	}
	report, err := causal.Audit(context.Background(), history, causal.Options{Models: []model.Model{model.WritesFollowReads}})
	if err != nil {
		log.Fatal(err)
	}
	for _, edge := range report.Witness(report.Results[0].Violations[0]).Edges {
		fmt.Printf("%s edge: %v -> %v\n", edge.Kind, edge.From.Op, edge.To.Op)
	}
	// Output:
	// data edge: alice write "question" = "lunch?" -> bob read "question" = "lunch?"
	// time edge: bob read "question" = "lunch?" -> bob write "answer" = "yes"
	// data edge: bob write "answer" = "yes" -> clark read "answer" = "yes"
	// time edge: clark read "answer" = "yes" -> clark read "question" = nothing
}

// Two users each write, and then read the other's value. Each keeps to an order
// of its own, but no single order serves both.
func Example_convergent() {
	history, err := uot.NewTable(
		uot.Op{User: "east", Kind: uot.Write, Key: "leader", Value: "east"},
		uot.Op{User: "east", Kind: uot.Read, Key: "leader", Value: "west"},
		uot.Op{User: "west", Kind: uot.Write, Key: "leader", Value: "west"},
		uot.Op{User: "west", Kind: uot.Read, Key: "leader", Value: "east"},
	)
	if err != nil {
		log.Fatal(err)
	}
	models := []model.Model{model.Causal, model.CausalMemory, model.Convergent}
	report, err := causal.Audit(context.Background(), history, causal.Options{Models: models})
	if err != nil {
		log.Fatal(err)
	}
	for _, result := range report.Results {
		fmt.Println(result.Model, result.Verdict)
	}
	// Output:
	// causal ok
	// causal-memory ok
	// convergent violated
}
