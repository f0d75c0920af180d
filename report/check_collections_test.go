package report

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
)

func TestEveryViewShowsSetsListingsAndCounters(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, proptest.Repeat(4, func(t *rapid.T) {
		ops := histories.Collections{MaxOps: 16}.Draw(t)
		c := checkViewOf(t, ops, model.ReadYourWrites, model.MonotonicReads, model.ReadAfterWrite, model.Eventual)
		c.Explain = -1
		require.NotContains(t, rendered(t, c.WriteText), "%!")
		require.True(t, json.Valid([]byte(rendered(t, c.WriteJSON))))
		dotEdges(t, rendered(t, c.WriteDOT))
		log := rendered(t, c.WriteShiViz)
		readShiViz(t, log)
		for i, op := range c.Report.History.All() {
			if op.Status == uot.OK {
				require.Equal(t, 1, strings.Count(log, action(op)+" ("+whereabouts(i, op)+")"))
			}
		}
		page, err := sceneOf(c)
		require.NoError(t, err)
		requireWholeScene(t, page)
		require.Len(t, page.data.Violations, len(c.Report.Violations))

		for _, result := range c.Report.Results {
			for _, v := range result.Violations {
				c.Focus = &v
				graph := rendered(t, c.WriteDOT)
				dotEdges(t, graph)
				require.Equal(t, 1, strings.Count(graph, "VIOLATION"))
				tally[string(v.Cause)]++
			}
		}
	}))
	tally.Require(t, "overwritten", "lost-update", "divergence", "out-of-bounds")
}

// inSeconds gives operation i the second i, and a millisecond to run.
func inSeconds(ops ...uot.Op) []uot.Op {
	for i := range ops {
		ops[i].Start = time.Unix(int64(i), 0)
		ops[i].End = ops[i].Start.Add(time.Millisecond)
	}
	return ops
}

// lostElement has 30 adds. A read then lacks the last of them, and so does one final read.
func lostElement() []uot.Op {
	var ops []uot.Op
	var all []string
	for i := range 30 {
		all = append(all, strconv.Itoa(i))
		ops = append(ops, uot.Op{User: "ann", Kind: uot.Add, Key: "s", Value: all[i]})
	}
	read := func(user string, elements []string, final bool) uot.Op {
		return uot.Op{User: user, Kind: uot.Read, Key: "s", Value: uot.ListOf(elements...), List: true, Final: final}
	}
	return inSeconds(append(ops, read("bob", all[:29], false), read("ann", all, true), read("bob", all[:29], true))...)
}

func TestALostElementInEveryFormat(t *testing.T) {
	c := checkViewOf(t, lostElement(), model.ReadAfterWrite, model.Eventual)
	require.Regexp(t, `(?s)Lost update: ann added "29".*bob's read of set "s" lacks "29".*`+
		`for at least 3s after its add was acknowledged. The one that they lacked longest was "29", from the add by ann \(operation 30\). `+
		`Still missing from the last read: 1 of 30 elements.*from its acknowledgement`, rendered(t, c.WriteText))

	var out struct {
		Elements, Unfinished, Slowest int
		FromAck                       json.RawMessage `json:"window_after_ack_ms"`
		Models                        map[string]struct{ Anomalies map[string]int }
		Witnesses                     []struct {
			Cell, Steps json.RawMessage
			FinalReads  json.RawMessage `json:"final_reads"`
		}
	}
	require.NoError(t, json.Unmarshal([]byte(rendered(t, c.WriteJSON)), &out))
	require.Equal(t, []int{30, 1, 29}, []int{out.Elements, out.Unfinished, out.Slowest})
	require.Regexp(t, `"max": 2999,\s+"at_least": true`, string(out.FromAck))
	require.Equal(t, map[string]int{"lost-update": 1}, out.Models["eventual"].Anomalies)
	require.JSONEq(t, `{"element":"29"}`, string(out.Witnesses[0].Cell))
	require.JSONEq(t, `[31,32]`, string(out.Witnesses[0].FinalReads))
	require.JSONEq(t, `[
		{"index":29,"user":"ann","op":"add","key":"s","value":"29","status":"ok","start":29000000000,"end":29001000000},
		{"index":31,"user":"ann","op":"read","key":"s","value":"[29]","list":true,"omitted_elements":29,"final":true,"status":"ok","start":31000000000,"end":31001000000},
		{"index":32,"user":"bob","op":"read","key":"s","value":"[]","list":true,"omitted_elements":29,"final":true,"status":"ok","start":32000000000,"end":32001000000}
	]`, string(out.Witnesses[0].Steps))

	page := rendered(t, c.WriteHTML)
	for _, want := range []string{"final reads lack 1 element", "2 of 3 reads went wrong", "How long each element took to show everywhere", `"opening":32`, `"windows":{`} {
		require.True(t, strings.Contains(page, want), want)
	}

	c.Focus = &c.Report.Result(model.Eventual).Violations[0]
	require.Regexp(t, `(?s)\\nhas \\"29\\"\\n.*\\nlacks \\"29\\"\\n`, rendered(t, c.WriteDOT))
}

func TestACountersBoundsInJSONAndDOT(t *testing.T) {
	c := checkViewOf(t, inSeconds(
		uot.Op{User: "ann", Kind: uot.Increment, Key: "c", Value: "5"},
		uot.Op{User: "bob", Kind: uot.Increment, Key: "c", Value: "2", Status: uot.Unknown},
		uot.Op{User: "ann", Kind: uot.Read, Key: "c", Value: "9"},
	), model.ReadAfterWrite)
	encoded := rendered(t, c.WriteJSON)
	var out struct {
		Witnesses []struct{ Bounds json.RawMessage }
	}
	require.NoError(t, json.Unmarshal([]byte(encoded), &out))
	require.JSONEq(t, `{"low":5,"high":7,"sum":5,"acknowledged":1,"last_acknowledged":[0],"pending":[1],"more_pending":0}`, string(out.Witnesses[0].Bounds))
	require.NotContains(t, encoded, "window")

	c.Focus = &c.Report.Violations[0]
	require.Contains(t, rendered(t, c.WriteDOT), `label="had to be between 5 and 7"`)
}
