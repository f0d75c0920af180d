package trace_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// edn returns a line for each entry, which is given as "process type f value".
func edn(entries ...string) string {
	var b strings.Builder
	for _, entry := range entries {
		parts := strings.SplitN(entry, " ", 4)
		fmt.Fprintf(&b, "{:process %s, :type :%s, :f :%s, :value %s}\n", parts[0], parts[1], parts[2], parts[3])
	}
	return b.String()
}

const (
	writeEDN = "{:type :ok, :f :write, :value [:x 1], :process :p}"
	readEDN  = "{:type :ok, :f :read, :value [:x 1], :process :q}"
	// clutter has all that Clojure prints, with brackets in every place where they mean nothing.
	clutter = `#error {:via [{:type java.io.IOException, :message "a \"}\" \\
		{:process 1} ; no comment", :at [a.b$c_BANG_ <init> "B.java" 7]}] ; a comment }
		:set #{1 (2) \] \" \newline \;} #_ {:gone "]"} :re #"\d+\"" :t #inst "2024-03-01T10:00:00Z"
		:o #object[java.lang.Object 0x1f "x"] :n (##Inf -1/2 1.5M #'a/b) :ns #:a{:b #_ #_ 1 2 nil}}`
)

var jepsenSamples = []sample{
	{name: "completions alone", content: lines(writeEDN, readEDN), want: both},
	{name: "vector", content: "; run 7\n[" + writeEDN + "\n " + readEDN + "]", want: both},
	{name: "list", content: "(" + writeEDN + readEDN + ")\n", want: both},
	{name: "records", content: lines("#jepsen.history.Op"+writeEDN, "#_"+writeEDN, "#knossos.op.Op "+readEDN), want: both},
	{name: "clutter", content: lines("{:exception "+clutter+" "+writeEDN[1:], readEDN), want: both},
	{name: "spellings of a value", content: edn(`1 ok write [x 1N]`, `1 ok read ("x" +1)`, `1 ok read [:x #uuid "a\tb"]`), want: `1 write 'x' = '1'; 1 read 'x' = '1'; 1 read 'x' = 'a\tb'`},
	{name: "bare values", content: edn("1 invoke write 5", "2 invoke read nil", "2 ok read nil", "1 ok write 5"), want: "2 read '' = nothing; 1 write '' = '5'"},
	{name: "transactions of one", content: edn(":p invoke txn [[:w :x 1]]", ":p ok txn [[:w :x 1]]", ":q invoke txn [[:r :x nil]]", ":q ok txn [[:r :x 1]]"), want: both},
	{name: "a transaction with no :f", content: "{:type :ok, :process :p, :value [[ :w :x 1] ]}", want: written},
	{name: "a field for the key", content: edn(`:p ok put 1 :key "x"`, `:q invoke get nil :key "x"`, `:q ok get 1 :key "x"`), want: both},
	{name: "JSON", content: `[{"type":"ok","f":"txn","value":[["w","x",1]],"process":"p"},{"type":":ok","f":":read","value":["x",1],"process":"q"}]`, want: both},
	{name: "the invocation's value", content: edn("1 invoke write [x 1]", "1 info write {:timed :out}", "1 invoke txn [[:w x 2]]", "1 fail txn nil", "1 invoke write [x 3]", "1 ok write nil"),
		want: "1 write 'x' = '1' (unknown); 1 write 'x' = '2' (fail); 1 write 'x' = '3'"},
	{name: "the invocation's key", content: edn("1 invoke read [x nil]", "1 ok read nil"), want: "1 read 'x' = nothing"},
	{name: "never completed", content: edn("2 invoke write 1", "1 invoke write 2", "2 invoke write 3"), want: "2 write '' = '1' (unknown); 1 write '' = '2' (unknown); 2 write '' = '3' (unknown)"},
	{name: "a pair without a key invoked", content: edn("1 invoke read nil", "1 ok read [x nil]"), want: "1 read 'x' = nothing", notice: "f:2: the :value is read as [key value]"},

	{name: "0 is never written", content: edn(":p ok write [x 1]", ":q ok read [x 0]"), want: nothing, notice: `f:2: "0" is read and never written, so it is taken as the initial value (1 read)`},
	{name: "0 is written later", content: edn("1 ok read 0", "2 ok write 0"), want: "1 read '' = '0'; 2 write '' = '0'"},
	{name: "0 is written elsewhere", content: edn("1 ok read [x 0]", "2 ok write [y 0]"), want: "1 read 'x' = '0'; 2 write 'y' = '0'", notice: `--initial "0"`},
	{name: "another initial value", content: edn("1 ok read 0", "1 ok read -1"), opts: initial("-1"), want: "1 read '' = '0'; 1 read '' = nothing"},
	{name: "0.0", content: edn("1 ok read 0.0"), err: `--initial "0.0"`},

	{name: "cut completion", content: edn("1 invoke write 1") + "{:process 1, :type :ok, :f :write, :value 1", want: "1 write '' = '1' (unknown)", notice: "f:2: " + cutNotice},
	{name: "cut stack trace", content: lines(writeEDN) + "{:e " + clutter[:150], want: written, notice: "f:2: " + cutNotice},
	{name: "lost brace", content: lines(writeEDN, readEDN[:len(readEDN)-1], readEDN), err: "f:2: want a key or the map's closing }"},
	{name: "cut pretty-printed map", content: lines(writeEDN) + "{:process 1,\n :exception\n {:via [{:type a", want: written, notice: "f:2: " + cutNotice},
	{name: "lost bracket", content: lines(writeEDN, "{:value [1", readEDN), err: "f:2: the record that starts here lacks a closing bracket"},
	{name: "lost quote", content: lines(writeEDN, `{:error "a`, readEDN), err: "f:2: the record that starts here lacks a closing"},
	{name: "key without a value", content: lines("{:type :ok :f}", readEDN), err: "f:1: want an EDN value"},

	{name: "compare-and-set", content: edn("1 ok write 1", "1 invoke cas [1 2]"), err: "f:2: compare-and-set is not supported"},
	{name: "append", content: edn("1 invoke txn [[:append 1 2]]"), err: "f:1: appends are not supported"},
	{name: "transaction of two", content: edn("1 invoke txn [[:r 1 nil] [:w 1 2]]"), err: "f:1: the transaction has 2 operations"},
	{name: "transaction of none", content: edn("1 invoke txn []"), err: "want [[:r key value]]"},
	{name: "transaction without a value", content: edn("1 invoke txn nil"), err: "the transaction has no :value"},
	{name: "another function", content: edn("1 invoke add 1"), err: `the operation "add" is not supported`},
	{name: "read of a list", content: edn("1 ok read [1 2 3]"), err: "lists, sets and maps are not supported"},
	{name: "read of a set", content: edn("1 ok read #{1 2}"), err: "lists, sets and maps are not supported"},
	{name: "read of a key's list", content: edn("1 ok txn [[:r 1 [2]]]"), err: "want [[:r key value]]"},
	{name: "pairs and bare values", content: edn("1 ok write [1 2]", "1 ok read nil"), err: "f:2: the entry at f:1 has a key, as in [key value], and that at f:2 has a bare value"},
	{name: "two keys", content: edn("1 ok write [1 2] :key 3"), err: `the :key is "3"`},
	{name: "read without a value", content: "{:process 1 :type :ok :f :read}", err: "the read has no :value"},
	{name: "another key completes", content: edn("1 invoke read [1 nil]", "1 ok read [2 nil]"), err: `f:2: the key is "2", but was "1"`},
	{name: "another value completes", content: edn("1 invoke write 1", "1 ok write 2"), err: `f:2: the value is "2", but was "1"`},
	{name: "another function completes", content: edn("1 invoke write 1", "1 ok read 1"), err: "f:2: this completes a read, but the process invoked a write at f:1"},
	{name: "two at a time", content: edn("1 invoke read nil", "1 invoke read nil", "1 ok read 1", "1 ok read 1"), err: "f:4: process \"1\" invoked another operation before that at f:1"},
	{name: "misspelt type", content: edn("1 okay read 1"), err: `the :type is "okay"`},
	{name: "no process", content: "{:type :ok :f :read :value 1}", err: "needs a :process"},
	{name: "field twice", content: edn("1 ok read 1 :value 2"), err: ":value twice"},
	{name: "history.txt", content: "0\t:invoke\t:read\tnil\n", err: "use the history.edn"},
}

func TestJepsen(t *testing.T) { checkSamples(t, jepsenSamples) }

func TestNemesisEntriesAreAnnotations(t *testing.T) {
	got := read(t, lines(writeEDN, "{:process :nemesis, :type :info, :f :start, :time 7,", ` :value [:isolated {"n1"`, `  #{"n2"}}]}`,
		`{:process :nemesis :type :info :f :kill :time -1 :value "`+strings.Repeat("é", 500)+`"}`), trace.Options{})
	require.Equal(t, []uot.Annotation{
		{Time: at(7), Text: `start [:isolated {"n1" #{"n2"}}]`, Pos: uot.Position{File: "f", Line: 2}},
		{Text: "kill " + strings.Repeat("é", 97) + "…", Pos: uot.Position{File: "f", Line: 5}},
	}, got.annotations)
}

// TestJepsenGivesWhatTheClientsDid plays clients, logs them as Jepsen would, and
// reads the log.
func TestJepsenGivesWhatTheClientsDid(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		asJSON, style := rapid.Bool().Draw(t, "JSON"), rapid.SampledFrom([]string{"bare", "pair", "txn"}).Draw(t, "style")
		var log strings.Builder
		var want, open []uot.Op
		record := func(op *uot.Op, entryType string, now int64) {
			op.Pos = uot.Position{File: "f", Line: 1 + strings.Count(log.String(), "\n")}
			f, value := op.Kind.String(), op.Value
			if op.Missing {
				value = "nil"
			}
			switch style {
			case "pair":
				value = "[" + op.Key + ", " + value + "]"
			case "txn":
				f, value = "txn", `[["`+f[:1]+`", `+op.Key+", "+value+"]]"
			}
			fields := []string{`"type":"` + entryType + `"`, `"f":"` + f + `"`, `"value":` + value, `"process":` + op.User, fmt.Sprint(`"time":`, now), `"timeout":[1,{}]`}
			if rapid.IntRange(0, 3).Draw(t, "shuffled") == 0 {
				fields = rapid.Permutation(fields).Draw(t, "fields")
			}
			entry := "{" + strings.Join(fields, rapid.SampledFrom([]string{", ", ", ", ",\n  "}).Draw(t, "between")) + "}\n"
			if asJSON {
				log.WriteString(strings.ReplaceAll(entry, "nil", "null"))
			} else {
				log.WriteString(strings.NewReplacer(`":`, " ", `",`, ",", `"}`, "}", `"`, ":").Replace(entry))
			}
		}
		for now := range rapid.Int64Range(1, 30).Draw(t, "entries") {
			user := strconv.Itoa(rapid.IntRange(0, 3).Draw(t, "process"))
			i := slices.IndexFunc(open, func(op uot.Op) bool { return op.User == user })
			if i < 0 {
				op := uot.Op{User: user, Kind: uot.Read, Missing: true, Status: uot.Unknown, Start: at(now)}
				if style != "bare" {
					op.Key = strconv.Itoa(rapid.IntRange(0, 2).Draw(t, "key"))
				}
				if rapid.Bool().Draw(t, "write") {
					op.Kind, op.Missing, op.Value = uot.Write, false, fmt.Sprint(now+1)
				}
				record(&op, "invoke", now)
				open = append(open, op)
				continue
			}
			op := open[i]
			op.Status, op.End = uot.Status(rapid.IntRange(0, 2).Draw(t, "status")), at(now)
			if op.Kind == uot.Read && op.Status == uot.OK && rapid.Bool().Draw(t, "found") {
				op.Missing, op.Value = false, fmt.Sprint(now)
			}
			record(&op, []string{"ok", "fail", "info"}[op.Status], now)
			want, open = append(want, op), slices.Delete(open, i, i+1)
		}
		require.Equal(t, outcome{ops: append(want, open...)}, read(t, log.String(), trace.Options{}))
	})
}
