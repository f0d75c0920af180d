package report

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

func topOf(t *testing.T, c Check) section {
	s, err := c.htmlSection()
	require.NoError(t, err)
	return s
}

func addOp(key, element string) uot.Op {
	return uot.Op{User: "ann", Kind: uot.Add, Key: key, Value: element}
}

func finalSet(user, key string, elements ...string) uot.Op {
	return uot.Op{User: user, Kind: uot.Read, Key: key, Value: uot.ListOf(elements...), List: true, Final: true}
}

func TestTheHeadlineCountsWhatFinalReadsLack(t *testing.T) {
	manyReaders := []uot.Op{addOp("s", "a")}
	for i := range 51 {
		manyReaders = append(manyReaders, finalSet(strconv.Itoa(i), "s"))
	}
	for want, ops := range map[string][]uot.Op{
		// Both reads of s lack "b", which counts once. The "b" of t is another element.
		"final reads lack 3 elements": {
			addOp("s", "a"), addOp("s", "b"), addOp("s", "c"), addOp("t", "b"),
			finalSet("bob", "s", "a"), finalSet("cy", "s", "a", "c"), finalSet("bob", "t"),
		},
		"final reads lack 1 element": {
			addOp("s", "a"), addOp("s", "b"), {User: "ann", Kind: uot.Remove, Key: "s", Value: "b"}, finalSet("bob", "s", "b"),
		},
		"final reads lack 1 listed key": {
			{User: "ann", Kind: uot.Write, Key: "dir/a", Value: "1"},
			{User: "bob", Kind: uot.List, Key: "dir/", Value: uot.ListOf(), List: true, Final: true},
		},
		"final reads lack at least 1 element": manyReaders,
		"1 final read went wrong": {
			addOp("s", "a"), {User: "ann", Kind: uot.Remove, Key: "s", Value: "a"}, finalSet("bob", "s", "a"),
		},
	} {
		top := topOf(t, checkViewOf(t, inSeconds(ops...), model.Eventual))
		require.Equal(t, "Not eventually consistent: "+want, top.Headline)
	}
}

func TestAPassTellsOfElementsThatNeverShowed(t *testing.T) {
	top := topOf(t, checkViewOf(t, lostElement(), model.ReadYourWrites))
	require.Equal(t, "ok", top.Verdict)
	require.Contains(t, top.Lead, "Still missing from the last read: 1 of 30 elements.")
}

func TestAPassSaysHowMuchWasChecked(t *testing.T) {
	write := uot.Op{User: "ann", Kind: uot.Write, Key: "x", Value: "1"}
	read := uot.Op{User: "bob", Kind: uot.Read, Key: "x", Value: "1"}
	miss := uot.Op{User: "bob", Kind: uot.Read, Key: "x", Missing: true}
	failed := uot.Op{User: "bob", Kind: uot.Read, Key: "x", Status: uot.Failed}
	for want, c := range map[string]Check{
		"Checked against 2 models: 1 read and 1 update that succeeded.": checkViewOf(t,
			[]uot.Op{write, read, failed}, model.Causal, model.MonotonicReads),
		"Checked against 1 model: 2 reads and 1 update that succeeded, in a run of 2s. 1 of the 2 reads found nothing.": checkViewOf(t,
			inSeconds(write, miss, read), model.Causal),
		"Checked against 1 model: 1 read and 1 update that succeeded. No read found a value, so this run shows little.": checkViewOf(t,
			[]uot.Op{write, miss}, model.Causal),
		"Checked against 1 model: 2 reads and 1 update that succeeded, in a run of 2s. 1 of the 2 reads found nothing. " +
			"The model eventual is judged on 2 final reads.": checkViewOf(t,
			inSeconds(addOp("s", "a"), finalSet("bob", "s", "a"), finalSet("bob", "t")), model.Eventual),
		"Checked against 1 model: 2 committed transactions.": checkViewOf(t, []uot.Op{
			{User: "ann", Kind: uot.Begin}, write, {User: "ann", Kind: uot.Commit},
			{User: "bob", Kind: uot.Begin}, read, {User: "bob", Kind: uot.Commit},
			{User: "bob", Kind: uot.Begin}, read, {User: "bob", Kind: uot.Abort},
		}, model.Serializable),
		"": checkViewOf(t, []uot.Op{write, failed}), // no model was decided
	} {
		require.Equal(t, want, topOf(t, c).Lead)
	}

	settled, err := consistency.Check(t.Context(), histories.Table(t, inSeconds(write, read, read)), consistency.Options{Settle: 1500 * time.Millisecond})
	require.NoError(t, err)
	require.Contains(t, topOf(t, Check{Report: settled}).Lead, "judged on 1 final read.")
}

func TestAPassSaysIfMostCallsFailed(t *testing.T) {
	ops := []uot.Op{{User: "ann", Kind: uot.Write, Value: "1"}, {User: "ann", Kind: uot.Read, Value: "1"}}
	failed := uot.Op{User: "bob", Kind: uot.Read, Status: uot.Failed}
	ops = append(ops, failed, failed)
	require.Equal(t, "No violation in 1 read", topOf(t, checkViewOf(t, ops)).Headline)
	ops = append(ops, failed)
	require.Equal(t, "No violation in 1 read, but only 2 of 5 operations succeeded", topOf(t, checkViewOf(t, ops)).Headline)
}

func TestAFailureIsTheHeadlineOfThePageAlone(t *testing.T) {
	passed := checkViewOf(t, inSeconds(addOp("s", "a"), finalSet("bob", "s", "a")), model.ReadAfterWrite)
	failed := passed
	failed.Failure = "the store is <down>"
	page := rendered(t, failed.WriteHTML)
	require.Contains(t, page, "✕</span>the store is &lt;down&gt;</h1>")
	require.Contains(t, page, "What the models alone say: No violation in 1 read.")
	require.Equal(t, rendered(t, passed.WriteText), rendered(t, failed.WriteText))
	require.Equal(t, rendered(t, passed.WriteJSON), rendered(t, failed.WriteJSON))
}
