package report

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/witness"
)

// An arrow is an edge as a picture has it, between indexes of the history's table.
// Its label is a witness.Kind, or staleData.
type arrow struct {
	label    string
	from, to int
}

// staleData labels the data edge into a read that should not have had that value.
const staleData = "stale data"

func edgeArrow(e witness.Edge) arrow { return arrow{string(e.Kind), e.From.Index, e.To.Index} }

// closingArrows returns what a picture of a witness needs besides its edges: where
// the read's value came from, and the causal edge that closes the cycle.
func closingArrows(w witness.Witness) []arrow {
	switch {
	case w.Source == nil:
		return nil
	case w.Model.IsIsolationLevel():
		return []arrow{{string(witness.WriteRead), w.Source.Index, w.Read.Index}}
	case w.Cause != model.Overwritten && w.Cause != model.Unexplained:
		return []arrow{{string(witness.Data), w.Source.Index, w.Read.Index}}
	}
	arrows := []arrow{{staleData, w.Source.Index, w.Read.Index}}
	if w.Overwriter != nil && !w.Model.NeedsTimes() {
		arrows = slices.Insert(arrows, 0, arrow{string(witness.Causal), w.Overwriter.Index, w.Source.Index})
	}
	return arrows
}

// isViolation reports whether the operation with that index violates some model.
func (c Check) isViolation(row int) bool {
	_, found := slices.BinarySearchFunc(c.Report.Violations, row, func(v model.Violation, row int) int { return v.Index - row })
	return found
}

// maxDOTCausalEdges bounds a graph's size: one very stale read has an edge from each
// write that it missed.
const maxDOTCausalEdges = 10_000

// WriteDOT writes a graph for Graphviz, with a box around each user's operations.
//
// With a Focus it is that violation's witness. Otherwise it is the audit graph of
// "Consistency as a Service": each operation that took effect, the time and data
// edges, and the first 10,000 causal edges that close a cycle. Graphviz is slow
// beyond a few hundred operations.
//
// With transactions, it has a node for each, their session and wr edges, and the
// cycles of the first 100 violations.
func (c Check) WriteDOT(w io.Writer) error {
	if err := c.validate(); err != nil {
		return err
	}
	g, transactions := dotGraph{Check: c, out: bufio.NewWriter(w)}, transactionGraph{}
	var err error
	if !c.analysis().HasTransactions() {
		g.graph, err = c.analysis().Graph(context.Background())
	} else if c.Focus == nil {
		transactions, err = c.transactionGraph()
	}
	if err != nil {
		return err
	}
	fmt.Fprint(g.out, `digraph consistency {
  graph [rankdir=LR, newrank=true, labelloc=t, labeljust=l, fontname=Helvetica, nodesep=0.4, pad=0.2];
  node [shape=box, style=filled, fillcolor=white, fontname=Helvetica, fontsize=11, margin="0.15,0.08"];
  edge [fontname=Helvetica, fontsize=10];
`)
	switch {
	case c.Focus != nil:
		g.writeWitness(c.Report.Witness(*c.Focus))
	case g.graph == nil:
		g.writeTransactions(transactions)
	default:
		g.writeAudit()
	}
	fmt.Fprintln(g.out, "}")
	return g.out.Flush()
}

type dotGraph struct {
	Check
	graph *analysis.Graph
	out   *bufio.Writer
}

func (g dotGraph) writeWitness(w witness.Witness) {
	if w.Model.IsIsolationLevel() {
		g.writeTransactionBoxes(w)
	} else {
		drawn := w
		drawn.Excluded = nil // the sentences tell those
		g.writeUsers(indexes(drawn.Steps()), func(row int) bool { return row == w.Read.Index })
	}
	var arrows []arrow
	for _, sentence := range w.Explain() {
		if sentence.Edge != nil {
			arrows = append(arrows, edgeArrow(*sentence.Edge))
		}
	}
	drawn := make(map[arrow]bool)
	for _, e := range w.Others {
		arrows = append(arrows, edgeArrow(e))
	}
	for _, a := range append(arrows, closingArrows(w)...) {
		if !drawn[a] {
			drawn[a] = true
			g.writeArrow(a)
		}
	}
	if w.NoOrder != nil {
		g.writeNoOrder(w)
	}
	fmt.Fprintf(g.out, "  label=%s;\n", dotString(string(w.Model)+": "+w.Summary()))
}

func (g dotGraph) writeAudit() {
	x := g.graph
	rows := make([]int, len(x.Ops))
	for node, op := range x.Ops {
		rows[node] = int(op.Row)
	}
	g.writeUsers(slices.Compact(slices.Clone(rows)), g.isViolation)

	var in []analysis.Node
	for node, op := range x.Ops {
		row := int(op.Row)
		if node > 0 && rows[node-1] == row {
			continue // the write of a compare-and-set, whose read has its edges
		}
		if op.Prev >= 0 {
			g.writeArrow(arrow{string(witness.Time), rows[op.Prev], row})
		}
		// By its row, since the index has cut a data edge that closes a cycle.
		if source := x.SourceRow(row); source >= 0 && x.NodeOf[source] != analysis.None {
			kind := witness.Data
			if op.Kind == uot.Receive {
				kind = witness.Message
			}
			g.writeArrow(arrow{string(kind), source, row})
		}
		in = x.In(in[:0], analysis.Node(node))
		for _, from := range in {
			if from != op.Prev && from != op.Source {
				g.writeArrow(arrow{string(witness.Vector), rows[from], row})
			}
		}
	}

	title, drawn := takeCensus(g.Report.History).String(), 0
	initial := make(map[int32]bool) // by key
	for from, to := range g.Report.CausalEdges() {
		if drawn++; drawn > maxDOTCausalEdges {
			title += fmt.Sprintf(". Causal edges after the first %s are left out.", text.Count(maxDOTCausalEdges))
			break
		}
		if key := x.Rows.Row(from).Key; to < 0 {
			if to = -1 - int(key); !initial[key] {
				initial[key] = true
				fmt.Fprintf(g.out, "  %s [shape=ellipse, label=%s];\n", dotNode(to), dotString("initial state of "+text.Quote(x.Rows.Keys.Name(key))))
			}
		}
		g.writeArrow(arrow{string(witness.Causal), from, to})
	}
	fmt.Fprintf(g.out, "  label=%s;\n", dotString(title))
}

// writeUsers writes a node for each row, in a cluster for each user.
func (g dotGraph) writeUsers(rows []int, wrong func(row int) bool) {
	table := g.graph.Rows
	byUser := make([][]int, table.Users.Len())
	for _, row := range rows {
		user := table.Row(row).User
		byUser[user] = append(byUser[user], row)
	}
	for user, theirs := range byUser {
		if len(theirs) == 0 {
			continue
		}
		fmt.Fprintf(g.out, "  subgraph cluster_%d {\n    graph [label=%s, style=filled, color=\"#f1f1ee\"];\n", user, dotString(text.User(table.Users.Name(int32(user)))))
		for _, row := range theirs {
			g.writeOp(row, wrong(row))
		}
		fmt.Fprintln(g.out, "  }")
	}
}

const dotViolation = `, color="#b3261e", fontcolor="#b3261e", penwidth=2`

func (g dotGraph) writeOp(row int, wrong bool) {
	op := g.Report.History.At(row)
	lines, style := []string{action(op), whereabouts(row, op)}, ""
	if wrong {
		lines, style = append(lines, "VIOLATION"), dotViolation
	}
	fmt.Fprintf(g.out, "    %s [label=%s%s];\n", dotNode(row), dotString(lines...), style)
}

// dotStyles tell the kinds of arrow apart, as their labels do. A causal edge points
// backwards, and must not bend the order of the nodes.
var dotStyles = map[string]string{
	string(witness.Time):     `color="#5b6470", weight=10`,
	string(witness.Message):  `color="#5b6470"`,
	string(witness.Vector):   `color="#5b6470"`,
	string(witness.RealTime): `color="#5b6470", style=dotted`,
	string(witness.Data):     `color="#1f5fbf", fontcolor="#1f5fbf"`,
	staleData:                `color="#b3261e", fontcolor="#b3261e"`,
	string(witness.Causal):   `color="#b3261e", fontcolor="#b3261e", style=dashed, constraint=false`,

	string(witness.WriteRead):  `color="#1f5fbf", fontcolor="#1f5fbf"`,
	string(witness.WriteWrite): `color="#5b6470", style=dashed`,
	string(witness.ReadWrite):  `color="#b3261e", fontcolor="#b3261e", style=dashed, constraint=false`,
}

func (g dotGraph) writeArrow(a arrow) {
	label := cmp.Or(dependencyLabels[witness.Kind(a.label)], a.label)
	fmt.Fprintf(g.out, "  %s -> %s [label=%q, %s];\n", dotNode(a.from), dotNode(a.to), label, dotStyles[a.label])
}

// dotNode names an operation by its number, and a key's initial state by a negative one.
func dotNode(row int) string {
	if row < 0 {
		return "initial" + strconv.Itoa(-row)
	}
	return "op" + strconv.Itoa(row+1)
}

// In a label, Graphviz gives a meaning to backslashes and to HTML entities.
var dotEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, `&`, `&amp;`)

// dotString returns printable lines as a label.
func dotString(lines ...string) string {
	escaped := make([]string, len(lines))
	for i, line := range lines {
		escaped[i] = dotEscaper.Replace(line)
	}
	return `"` + strings.Join(escaped, `\n`) + `"`
}

// action says what an operation did, without its user: write "cart" = "v1".
func action(op uot.Op) string {
	op.User = ""
	return strings.TrimPrefix(op.String(), " ")
}

// whereabouts says where an operation is, as a witness's sentences do.
func whereabouts(row int, op uot.Op) string {
	if op.Pos.Line == 0 {
		return "operation " + strconv.Itoa(row+1)
	}
	return uot.Position{File: baseName(op.Pos.File), Line: op.Pos.Line}.String()
}
