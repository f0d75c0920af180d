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

	{name: "client", content: "{:type :ok, :f :write, :value [:x 1], :client :p}", want: written},
	{name: "compare-and-set", content: edn("1 invoke cas [nil 1]", "1 ok cas [nil 1]", "1 invoke cas [1 2]", "1 fail cas [1 2]", "1 invoke cas [1 3]", "1 info cas :timed-out", "1 invoke cas [5 6]", "1 ok cas false"),
		want: "1 cas '' from nothing to '1'; 1 cas '' from '1' to '2' (fail); 1 cas '' from '1' to '3' (unknown); 1 cas '' from '5' to '6' (not swapped)"},
	{name: "compare-and-set of a key", content: edn("1 ok cas [x [1 2]]", "1 ok cas [x 2 3]", "1 ok cas [3 nil] :key 3"), want: "1 cas 'x' from '1' to '2'; 1 cas 'x' from '2' to '3'; 1 cas '3' from '3' to nothing"},
	{name: "deletes", content: edn("1 ok delete [x nil]", "1 ok delete x", "1 ok delete [x]", "1 ok delete nil :key x", "1 ok write [x nil]"), want: strings.Repeat("1 delete 'x'; ", 4) + "1 delete 'x'"},
	{name: "delete of the one register", content: edn("1 ok write 1", "1 invoke delete nil", "1 ok delete 1"), want: "1 write '' = '1'; 1 delete ''"},
	{name: "appends to a key", content: edn("1 ok append [x 1]", "1 ok read [x [1 2]]", "1 ok read [y []]"), want: "1 append 'x' += '1'; 1 read 'x' = [1,2]; 1 read 'y' = nothing"},
	{name: "appends to one list", content: edn("1 invoke append 1", "2 invoke read nil", "2 ok read [1 2]", "1 ok append 1"), want: "2 read '' = [1,2]; 1 append '' += '1'"},
	{name: "appends to the :key", content: edn("1 ok append 1 :key 1", "1 ok get [1 2] :key 1", `1 ok get "" :key 2`), want: "1 append '1' += '1'; 1 read '1' = [1,2]; 1 read '2' = nothing"},
	{name: "opaque values", content: edn("1 ok write {:b #{2 1} :a nil}", "1 ok write [1 2]", "1 ok cas [[1 2] (3 [4])]"), notice: "f:2: the :value is read as a list in one register",
		want: `1 write '' = '{\'a\':null,\'b\':#{1,2}}'; 1 write '' = [1,2]; 1 cas '' from '[1,2]' to [3,'[4]']`},
	{name: "a key that is a vector", content: edn("1 ok write [[1 2] 3]"), want: "1 write '[1,2]' = '3'"},
	{name: "transactions", content: edn("1 invoke txn [[:r x nil] [:append x 1]]", "1 ok txn [[:r x [5]] [:append x 1]]", "1 ok txn []"), want: "1 begin; 1 read 'x' = [5]; 1 append 'x' += '1'; 1 commit"},
	{name: "transactions that fail or time out", content: edn("1 invoke txn [[:r x nil] [:w x 1]]", "1 fail txn nil", "1 invoke txn [[:r x nil] [:w x 2]]"),
		want: "1 begin; 1 read 'x' = nothing (fail); 1 write 'x' = '1'; 1 abort; 1 begin; 1 read 'x' = nothing (unknown); 1 write 'x' = '2'; 1 commit (unknown)"},
	{name: "reads that are invoked without a value", content: edn("1 invoke txn [[:r x]]", "1 ok txn [[:r x 1]]", "1 invoke txn [[:r x] [:w x 2]]"),
		want: "1 read 'x' = '1'; 1 begin; 1 read 'x' = nothing (unknown); 1 write 'x' = '2'; 1 commit (unknown)"},
	{name: "a failure with no :f", content: lines("{:type :invoke, :process :p, :value [[:w :x 1]]}", "{:type :fail, :process :p, :value nil}"), want: written + " (fail)"},
	{name: "full-width digits", content: edn("1 invoke write [２ 3]", "１ ok write [2 ３]"), want: "1 write '2' = '3'"},
	{name: "a read of several keys", content: edn("1 invoke read nil", "1 ok read [[:r x 1] [:r y nil]]"), want: "1 begin; 1 read 'x' = '1'; 1 read 'y' = nothing; 1 commit"},

	{name: "0 is swapped", content: edn("1 info cas [0 2]", "1 ok cas [0 1]"), want: "1 cas '' from nothing to '2' (unknown); 1 cas '' from nothing to '1'", notice: "f:2: \"0\" is read and never written"},
	{name: "0 is swapped where nil is read", content: edn("1 ok read nil", "1 ok cas [0 1]"), want: "1 read '' = nothing; 1 cas '' from '0' to '1'"},
	{name: "0 is written by a swap", content: edn("1 ok cas [nil 0]", "1 ok read 0"), want: "1 cas '' from nothing to '0'; 1 read '' = '0'"},
	{name: "0 is never written", content: edn(":p ok write [x 1]", ":q ok read [x 0]"), want: nothing, notice: `f:2: "0" is read and never written, so it is taken as the initial value (1 read)`},
	{name: "0 is written later", content: edn("1 ok read 0", "2 ok write 0"), want: "1 read '' = '0'; 2 write '' = '0'"},
	{name: "0 is read early, and so is nil", content: edn("1 ok read nil", "1 invoke read nil", "1 ok read 0", "2 invoke write 0", "2 ok write 0"), want: "1 read '' = nothing; 1 read '' = '0'; 2 write '' = '0'",
		notice: `f:3: "0" is read before anybody writes it: if it is the initial value, say so with --initial "0"`},
	{name: "0 is written elsewhere", content: edn("1 ok read [x 0]", "2 ok write [y 0]"), want: "1 read 'x' = nothing; 2 write 'y' = '0'", notice: "f:1: " + zeroNotice},
	{name: "0 is written elsewhere, and nil is read", content: edn("1 ok read [x 0]", "2 ok write [y 0]", "2 ok read [z nil]"), want: "1 read 'x' = '0'; 2 write 'y' = '0'; 2 read 'z' = nothing", notice: `--initial "0"`},
	{name: "0 is read during its write", content: edn("2 invoke write 0", "1 invoke read nil", "1 ok read 0"), want: "1 read '' = '0'; 2 write '' = '0' (unknown)"},
	{name: "another initial value", content: edn("1 ok read 0", "1 ok read -1"), opts: initial("-1"), want: "1 read '' = '0'; 1 read '' = nothing"},
	{name: "0.0", content: edn("1 ok read 0.0"), err: `--initial "0.0"`},

	{name: "cut completion", content: edn("1 invoke write 1") + "{:process 1, :type :ok, :f :write, :value 1", want: "1 write '' = '1' (unknown)", notice: "f:2: " + cutNotice},
	{name: "cut stack trace", content: lines(writeEDN) + "{:e " + clutter[:150], want: written, notice: "f:2: " + cutNotice},
	{name: "lost brace", content: lines(writeEDN, readEDN[:len(readEDN)-1], readEDN), err: "f:2: want a key or the map's closing }"},
	{name: "cut pretty-printed map", content: lines(writeEDN) + "{:process 1,\n :exception\n {:via [{:type a", want: written, notice: "f:2: " + cutNotice},
	{name: "lost bracket", content: lines(writeEDN, "{:value [1", readEDN), err: "f:2: the record that starts here lacks a closing bracket"},
	{name: "lost quote", content: lines(writeEDN, `{:error "a`, readEDN), err: "f:2: the record that starts here lacks a closing"},
	{name: "key without a value", content: lines("{:type :ok :f}", readEDN), err: "f:1: want an EDN value"},

	{name: "read of a set", content: edn("1 ok txn [[:r 1 #{1 2}]]"), err: `f:1: the value "#{1 2}" is a set`},
	{name: "a set that is written to", content: edn("1 ok write [x 1]", "1 ok write [x 2]", "2 ok read [x (1 2)]"), err: "f:3: this reads a list or a map, but nothing appends"},
	{name: "a bank without transfers", content: edn("1 ok read {0 5, 1 5}"), err: "f:1: this reads a list or a map"},
	{name: "a key within a map", content: edn(`1 ok put {:key "a", :value 1}`), err: "seems to name a key"},
	{name: "a micro-operation that does not say what it read", content: edn("1 ok txn [[:r x] [:w x 1]]"), err: "f:1: the read has no :value"},
	{name: "queue", content: edn("1 invoke dequeue nil"), err: "queues are not supported"},
	{name: "bank", content: edn("1 ok read {0 5, 1 5}", "1 invoke transfer {:from 0, :to 1, :amount 2}"), err: `f:2: the operation is "transfer", and banks are not supported`},
	{name: "another function", content: edn("1 invoke echo 1"), err: "the echo workload stores nothing"},
	{name: "another micro-operation", content: edn("1 ok txn [[:r 1 nil] [:inc 1 1]]"), err: "record it as an increment"},
	{name: "short micro-operation", content: edn("1 ok txn [[:r 1 nil] [:w 1]]"), err: `the transaction has "[:w 1]"`},
	{name: "read of a map's keys", content: edn("1 invoke read {:x nil, :y nil}"), err: "seems to read several keys"},
	{name: "cas of one value", content: edn("1 invoke cas 1"), err: "want [old new]"},
	{name: "cas without a value", content: edn("1 invoke cas nil"), err: "f:1: the cas has no :value"},
	{name: "another cas completes", content: edn("1 invoke cas [1 2]", "1 ok cas [3 2]"), err: `f:2: the expected value is "3", but was "1"`},
	{name: "two keys", content: edn("1 ok txn [[:w 1 2]] :key 3"), err: `the :key is "3"`},
	{name: "transaction without a value", content: edn("1 invoke txn nil"), err: "the transaction has no :value"},
	{name: "pairs and bare values", content: edn("1 ok write [1 2]", "1 ok read nil"), err: "f:2: the entry at f:1 has a key, as in [key value], and that at f:2 has a bare value"},
	{name: "read without a value", content: "{:process 1 :type :ok :f :read}", err: "the read has no :value"},
	{name: "another key completes", content: edn("1 invoke read [1 nil]", "1 ok read [2 nil]"), err: `f:2: the key is "2", but was "1"`},
	{name: "another value completes", content: edn("1 invoke write 1", "1 ok write 2"), err: `f:2: the value is "2", but was "1"`},
	{name: "another function completes", content: edn("1 invoke write 1", "1 ok read 1"), err: "f:2: this completes a read, but the process invoked a write at f:1"},
	{name: "two at a time", content: edn("1 invoke read nil", "1 invoke read nil", "1 ok read 1", "1 ok read 1"), err: "f:4: process \"1\" invoked another operation before that at f:1"},
	{name: "misspelt type", content: edn("1 okay read 1"), err: `the :type is "okay"`},
	{name: "field twice", content: edn("1 ok read 1 :value 2"), err: ":value twice"},
}

const zeroNotice = `"0" is read before anybody writes it to that key, and nobody reads nil, so it is taken as the initial value`

func TestARegisterMayStartAtZeroAndBeSetToIt(t *testing.T) {
	content := edn("1 invoke read nil", "1 ok read 0", "1 invoke cas [0 2]", "1 ok cas [0 2]", "2 invoke write 0", "2 ok write 0", "1 invoke read nil", "1 ok read 0")
	got := read(t, content, trace.Options{})
	require.Equal(t, read(t, content, initial("0")).ops, got.ops)
	require.Contains(t, got.notices, "f:2: "+zeroNotice)
}

func TestJepsen(t *testing.T) { checkSamples(t, jepsenSamples) }

var jepsenTextSamples = []sample{
	{name: "history.txt", content: lines("1\t:invoke\t:cas\t[1 2]", ":nemesis\t:info\t:start\t\"Cut {", "1   :info   :cas   [1 2]\t[:timeout \"a]\"]", "2\t:ok\t:read\t2"),
		want: "1 cas '' from '1' to '2' (unknown); 2 read '' = '2'"},
	{name: "logs", want: "0 write '' = '1'; 1 read '' = '1'", content: "INFO [10:00] jepsen test runner - jepsen.core Running test\n" + strings.Repeat(" :a 1,\n", 200) + lines(
		"INFO  jepsen.util - 0\t:invoke\t:write\t1",
		"2024-03-01 10:00:00,833{GMT}\tINFO\t[jepsen worker 0] jepsen.util: 0\t:ok\t:write\t1",
		"WARN [2024-03-01 10:00:00,900] jepsen worker 1 - jepsen.etcd 1 :ok :read 7",
		"INFO [2024-03-01 10:00:00,951] jepsen worker 1 - jepsen.print 1\t:ok\t:read\t1",
		"Not linearizable. Linearizable prefix was:", "0\t:invoke\t:write\t1",
		" :op {:process 1, :type :ok, :f :read, :value 1}")},
	{name: "full-width digits", content: lines("1\t:invoke\t:write\t1", "１\t:ok\t:write\t1"), want: "1 write '' = '1'"},
	{name: "other lines", content: lines("1\t:ok\t:write\t1\tan error", "in two lines"), want: "1 write '' = '1'", notice: "f:2: this line holds no operation"},
	{name: "no final line end", content: "1\t:ok\t:write\t1", want: "1 write '' = '1'", notice: "may be incomplete"},
	{name: "cut", content: "1\t:ok\t:write\t[x 1]\n1\t:ok\t:read\t[x", want: "1 write 'x' = '1'", notice: "f:2: " + cutNotice},
	{name: "damaged", content: lines("1\t:ok\t:read\t[x", "1\t:ok\t:read\tnil"), err: "f:1: want an EDN value"},
	{name: "no process", content: lines("1\t:ok\t:read\t1", "\t:ok\t:write\t1"), err: "f:2: want a process"},
	{name: "two tests", content: lines("INFO jepsen.util - 0 :ok :read nil", "INFO jepsen.core - Running test"), err: "f:2: a second test starts here"},
	{name: "a log without rows", content: lines("INFO jepsen.core - Running test"), err: "has no operations"},
}

func TestJepsenText(t *testing.T) { checkSamples(t, jepsenTextSamples) }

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
