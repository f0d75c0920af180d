// Package model names the consistency models, and holds what a checker says of
// one: a verdict, and the operations that violate it.
//
// A [Model] is a promise, such as [ReadYourWrites] or [Serializable]. A checker gives a
// [Result] for each, whose [Verdict] is ok, violated or unknown. This package checks nothing
// itself: pass its models to consistency.Check or to package consistencytest.
//
// The models share two terms. A read's source is the write of the value that
// it returned, or the key's initial, empty state. A write overwrites that
// source if it has the same key and comes after the source in causal order:
// through a user's own order, reads, messages and logical vectors.
//
// A read of a value that no write produced violates every model. A cycle in causal
// order violates every model but [Eventual].
package model

import (
	"fmt"
	"slices"
	"strings"

	"github.com/consistency/consistency/internal/text"
)

// A Model is a promise that a store makes about what reads return. Its value
// is the name that the command and JSON use.
type Model string

// The first five models differ in how a reader came to know of a write that
// overwrites its read's source.
const (
	// ReadYourWrites forbids it if the reader made that write.
	ReadYourWrites Model = "read-your-writes"
	// MonotonicReads forbids it if the reader has read that write.
	MonotonicReads Model = "monotonic-reads"
	// MonotonicWrites forbids it if a user made that write and then another,
	// which the reader has read.
	MonotonicWrites Model = "monotonic-writes"
	// WritesFollowReads forbids it if a user read that write and then made
	// another, which the reader has read.
	WritesFollowReads Model = "writes-follow-reads"
	// Causal forbids it if that write is anywhere in the read's causal past.
	Causal Model = "causal"
)

// Two models add to Causal that concurrent writes are seen in some order.
const (
	// Convergent asks for one order of each key's writes that explains all
	// reads, as last-writer-wins gives.
	Convergent Model = "convergent"
	// CausalMemory lets each user have an order of its own, and keep to it.
	CausalMemory Model = "causal-memory"
)

// Two models are about real time, and need start and end times.
const (
	// ReadAfterWrite forbids a read that starts after the end of a write to its
	// key, if that write started after the read's source had ended.
	ReadAfterWrite Model = "read-after-write"
	// Linearizable asks that each operation seem to take effect at one instant
	// between its start and its end.
	Linearizable Model = "linearizable"
)

// Eventual asks that the store converge and lose nothing: the final reads of a key agree,
// and none shows a state that an update has overwritten. It needs start and end times, and
// reads that are final. Package eventual says which those are.
const Eventual Model = "eventual"

// Default returns the models that are checked when none is named: the four
// session guarantees and [Causal].
func Default() []Model {
	return []Model{ReadYourWrites, MonotonicReads, MonotonicWrites, WritesFollowReads, Causal}
}

// All returns every model that an ordinary history can be held to. That leaves out
// [Eventual], which is unknown without final reads. Later releases may add some.
func All() []Model {
	return slices.Concat(Default(), []Model{Convergent, CausalMemory, ReadAfterWrite, Linearizable}, IsolationLevels())
}

// Parse returns the model with the given name, in any letter case.
func Parse(name string) (Model, error) {
	m := Model(strings.ToLower(strings.TrimSpace(name)))
	models := append(All(), Eventual)
	if slices.Contains(models, m) {
		return m, nil
	}
	var names []string
	for _, known := range models {
		names = append(names, string(known))
	}
	return "", fmt.Errorf("there is no model %s; the models are %s", text.Quote(name), strings.Join(names, ", "))
}

// NeedsTimes reports whether m can be checked only on a history with start and
// end times.
func (m Model) NeedsTimes() bool {
	return m == ReadAfterWrite || m == Linearizable || m == StrictSerializable || m == Eventual
}
