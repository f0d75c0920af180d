package report

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/consistency/consistency/internal/analysis"
	"github.com/consistency/consistency/internal/text"
	"github.com/consistency/consistency/model"
)

// shivizHeader is how ShiViz is to parse the log. The empty line says that it has
// one execution.
const shivizHeader = `(?<host>\S*) (?<clock>{.*})\n(?<event>.*)` + "\n\n"

// maxShiVizEntries bounds events × hosts, far above what ShiViz can draw.
const maxShiVizEntries = 20_000_000

// WriteShiViz writes the operations that took effect as a log for ShiViz, with
// vector clocks that give their causal order. Violations have the word VIOLATION
// and their models in their text, to search for.
//
// Each user is a host. A write that timed out comes before none of its user's later
// operations, so it gets a host of its own, such as "alice#12" for operation 12.
// With transactions, each that took effect is one event. It is an error if
// operations × hosts is above 20 million.
func (c Check) WriteShiViz(w io.Writer) error {
	if err := c.validate(); err != nil {
		return err
	}
	if c.analysis().HasTransactions() {
		return c.writeShiVizTransactions(w)
	}
	x, err := c.analysis().Graph(context.Background())
	if err != nil {
		return err
	}
	hosts, hostOf := shivizHosts(x)
	if err := fitsShiViz(len(x.Ops), "operation", len(hosts)); err != nil {
		return err
	}

	out := bufio.NewWriter(w)
	fmt.Fprint(out, shivizHeader)
	clocks := make([]int32, len(x.Ops)*len(hosts))
	clockOf := func(n analysis.Node) []int32 { return clocks[int(n)*len(hosts):][:len(hosts)] }
	var in []analysis.Node
	for node := range analysis.Node(len(x.Ops)) {
		clock := clockOf(node)
		if node > 0 && x.Ops[node-1].Row == x.Ops[node].Row {
			copy(clock, clockOf(node-1)) // both nodes of a compare-and-set are one event
			continue
		}
		in = x.In(in[:0], node)
		for _, before := range in {
			for host, count := range clockOf(before) {
				clock[host] = max(clock[host], count)
			}
		}
		clock[hostOf[node]]++
		writeShiVizEvent(out, hosts, hostOf[node], clock, c.shivizEvent(int(x.Ops[node].Row)))
	}
	return out.Flush()
}

func fitsShiViz(events int, noun string, hosts int) error {
	if int64(events)*int64(hosts) <= maxShiVizEntries {
		return nil
	}
	return fmt.Errorf("%s on %s are too many for ShiViz: their product may be %s at most",
		text.Plural(events, noun), text.Plural(hosts, "host"), text.Count(maxShiVizEntries))
}

func writeShiVizEvent(out io.Writer, hosts []string, own int, clock []int32, event string) {
	line := []byte(hosts[own] + " {")
	for host, count := range clock {
		if count > 0 {
			line = append(append(append(line, '"'), hosts[host]...), `":`...)
			line = append(strconv.AppendInt(line, int64(count), 10), ',')
		}
	}
	fmt.Fprintf(out, "%s}\n%s\n", line[:len(line)-1], event)
}

// shivizHosts returns the hosts' names, and the number of each node's.
func shivizHosts(x *analysis.Graph) (hosts []string, hostOf []int) {
	hostOf = make([]int, len(x.Ops))
	ofUser := slices.Repeat([]int{-1}, x.Rows.Users.Len())
	for node, op := range x.Ops {
		switch user := x.Rows.Users.Name(op.User); {
		case op.TimedOut:
			hostOf[node], hosts = len(hosts), append(hosts, shivizName(user)+"#"+strconv.Itoa(int(op.Row)+1))
		case ofUser[op.User] < 0:
			ofUser[op.User], hosts = len(hosts), append(hosts, shivizName(user))
			fallthrough
		default:
			hostOf[node] = ofUser[op.User]
		}
	}
	return hosts, hostOf
}

// inheritedNames are those that every JavaScript object has, apart from the ones
// that begin with two underscores. ShiViz would take them for hosts that it knows.
var inheritedNames = []string{"constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable", "toLocaleString", "toString", "valueOf"}

// shivizName returns a name that has no space and needs no escape in JSON. All but
// letters, digits and a few signs are percent-encoded, so different names stay so.
func shivizName(user string) string {
	inherited := strings.HasPrefix(user, "__") || slices.Contains(inheritedNames, user)
	var name strings.Builder
	for i := 0; i < len(user); {
		r, size := utf8.DecodeRuneInString(user[i:])
		if plain := unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("-_.:@/", r); plain && (i > 0 || !inherited) {
			name.WriteRune(r)
		} else {
			for _, b := range []byte(user[i : i+size]) {
				fmt.Fprintf(&name, "%%%02X", b)
			}
		}
		i += size
	}
	return name.String()
}

func (c Check) shivizEvent(row int) string {
	op := c.Report.History.At(row)
	event := action(op) + " (" + whereabouts(row, op) + ")"
	separator := " VIOLATION of "
	for _, m := range c.violatedBy(model.Violation{Index: row}) {
		event, separator = event+separator+string(m), ", "
	}
	return event
}
