package report

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/internal/testkit/histories"
	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/reference"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
	"github.com/consistency/consistency/vclock"
)

func TestExportsMatchTheirGoldenFiles(t *testing.T) {
	history, err := trace.Load(t.Context(), trace.Options{}, "../testdata/cart.jsonl")
	require.NoError(t, err)
	result, err := consistency.Check(t.Context(), history, consistency.Options{})
	require.NoError(t, err)
	for path, write := range map[string]func(io.Writer) error{
		"testdata/cart.dot":         Check{Report: result}.WriteDOT,
		"testdata/cart-witness.dot": Check{Report: result, Focus: &result.Violations[0]}.WriteDOT,
		"testdata/cart.shiviz":      Check{Report: result}.WriteShiViz,
	} {
		golden, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, string(golden), rendered(t, write))
	}
}

var (
	dotEdgeLine = regexp.MustCompile(`(?m)^  (\w+) -> (\w+) \[label="([a-z ()-]+)"`)
	dotNodeLine = regexp.MustCompile(`(?m)^ +(op\d+|initial\d+) \[`)
)

// dotEdges returns the ends of a graph's causal edges and of its others, by index.
func dotEdges(t rapid.TB, graph string) (causal, others [][2]int) {
	var nodes []string
	for _, match := range dotNodeLine.FindAllStringSubmatch(graph, -1) {
		nodes = append(nodes, match[1])
	}
	for _, match := range dotEdgeLine.FindAllStringSubmatch(graph, -1) {
		var edge [2]int
		for i, node := range match[1:3] {
			require.Contains(t, nodes, node)
			number, _ := strconv.Atoi(strings.TrimPrefix(node, "op")) // 0 for an initial state
			edge[i] = number - 1
		}
		if match[3] == "causal" {
			causal = append(causal, edge)
		} else {
			others = append(others, edge)
		}
	}
	return causal, others
}

func TestTheAuditGraphHasCausalOrderAndTheEdgesThatContradictIt(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 20, MaxUsers: 3, MaxKeys: 2}.Draw(t)
		view, oracle := checkViewOf(t, ops), histories.Execution(ops)
		causal, others := dotEdges(t, rendered(t, view.WriteDOT))
		none := make(reference.Relation, len(ops))
		for i := range none {
			none[i] = make([]bool, len(ops))
		}
		require.Equal(t, oracle.HappensBefore, none.Closure(others...))

		want := slices.DeleteFunc(oracle.CausalEdges(oracle.HappensBefore, oracle.Reads), func(e [2]int) bool {
			return e[1] != reference.Initial && !oracle.HappensBefore[e[1]][e[0]]
		})
		require.ElementsMatch(t, want, causal)
		tally.Add(view.Report.Result(model.Causal))
	})
	tally.RequireBothVerdicts(t, model.Causal)
}

func TestEveryWitnessCanBeDrawn(t *testing.T) {
	tally := histories.Tally{}
	proptest.Check(t, func(t *rapid.T) {
		view := checkViewOf(t, histories.Shape{MaxOps: 15, MaxUsers: 3, MaxKeys: 2, Anomalies: true}.Draw(t))
		dotEdges(t, rendered(t, view.WriteDOT))
		for _, result := range view.Report.Results {
			if len(result.Violations) == 0 {
				continue
			}
			tally.Add(result)
			view.Focus = &result.Violations[0]
			graph := rendered(t, view.WriteDOT)
			causal, others := dotEdges(t, graph)
			for _, edge := range view.Report.Witness(*view.Focus).Edges {
				require.Contains(t, append(causal, others...), [2]int{edge.From.Index, edge.To.Index})
			}
			require.Equal(t, 1, strings.Count(graph, "VIOLATION"))
			require.NotContains(t, graph, ", ];")
		}
	})
	require.Greater(t, len(tally), len(model.All())-len(model.IsolationLevels()))
}

type shivizEntry struct {
	host  string
	clock map[string]uint64
	row   int
}

// readShiViz parses a log as ShiViz does, and holds it to ShiViz's rules.
func readShiViz(t rapid.TB, log string) (entries []shivizEntry) {
	lines := strings.Split(log, "\n")
	require.Equal(t, []string{`(?<host>\S*) (?<clock>{.*})\n(?<event>.*)`, ""}, lines[:2])
	parser, counts := regexp.MustCompile("(?m)^"+lines[0]+"$"), make(map[string]uint64)
	for _, match := range parser.FindAllStringSubmatch(strings.Join(lines[2:], "\n"), -1) {
		entry := shivizEntry{host: match[1]}
		require.NoError(t, json.Unmarshal([]byte(match[2]), &entry.clock))
		counts[entry.host]++
		require.Equal(t, counts[entry.host], entry.clock[entry.host])
		for host, count := range entry.clock {
			require.True(t, count > 0 && count <= counts[host])
		}
		_, err := fmt.Sscanf(match[3][strings.LastIndex(match[3], "(operation"):], "(operation %d)", &entry.row)
		require.NoError(t, err)
		entry.row--
		entries = append(entries, entry)
	}
	require.Len(t, lines, 2*len(entries)+3)
	return entries
}

func TestShiVizClocksGiveCausalOrder(t *testing.T) {
	timeouts := 0
	proptest.Check(t, func(t *rapid.T) {
		ops := histories.Shape{MaxOps: 25, MaxUsers: 4, MaxKeys: 2}.Draw(t)
		oracle := histories.Execution(ops)
		entries := readShiViz(t, rendered(t, checkViewOf(t, ops).WriteShiViz))
		require.Len(t, entries, len(slices.DeleteFunc(slices.Clone(oracle.Kept), func(kept bool) bool { return !kept })))
		for _, a := range entries {
			timeouts += strings.Count(a.host, "#")
			for _, b := range entries {
				require.Equal(t, oracle.HappensBefore[a.row][b.row], vclock.FromMap(a.clock).Compare(vclock.FromMap(b.clock)) == vclock.Before)
			}
		}
	})
	require.Positive(t, timeouts)
}

func TestShiVizHostsStayApartWhateverTheirNames(t *testing.T) {
	names := []string{"a b", "a%20b", "a_b", hostileMarkup, "\xff", "\xfe", "constructor", "__proto__", "zoë", "a\u00a0b"}
	var ops []uot.Op
	for _, name := range names {
		ops = append(ops, uot.Op{User: name, Kind: uot.Write, Key: hostileMarkup, Value: name})
	}
	var hosts []string
	for _, entry := range readShiViz(t, rendered(t, checkViewOf(t, ops).WriteShiViz)) {
		require.NotContains(t, hosts, entry.host)
		hosts = append(hosts, entry.host)
	}
	require.Len(t, hosts, len(names))
	require.Subset(t, hosts, []string{"%63onstructor", "%5F_proto__", "zoë", "a%C2%A0b"})
}

func TestShiVizRefusesWhatItCouldNotDraw(t *testing.T) {
	var ops []uot.Op
	for i := range 4500 {
		ops = append(ops, uot.Op{User: strconv.Itoa(i), Kind: uot.Write})
	}
	require.ErrorContains(t, checkViewOf(t, ops, model.Linearizable).WriteShiViz(failingWriter{}), "4,500 operations on 4,500 hosts are too many")
}
