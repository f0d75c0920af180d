package trace_test

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

const (
	added     = "p add 'x' + 'a'; p add 'x' + 'b'; "
	increment = "p increment 'x' by '2'; "
)

var collectionSamples = []sample{
	{name: "a set", content: onX(`add "value":"a"`, `SREM "value":"a"`, `read "value":[],"final":true`),
		want: "p add 'x' + 'a'; p remove 'x' - 'a'; p read 'x' = nothing (final)"},
	{name: "a counter", content: onX(`increment "value":2.0`, `read "value":0`, `read "value":2.0`), want: increment + "p read 'x' = '0'; p read 'x' = '2'"},
	{name: "a listing", content: onX(`list "value":["x1"],"final":1`, `list "value":null`), want: "p list 'x' = ['x1'] (final); p list 'x' = nothing"},
	{name: "final under another name", content: onX(`read "value":null,"last":true`), opts: renaming("final", "last"), want: "p read 'x' = nothing (final)"},
	{name: "final that means something else", content: onX(`write "value":1,"final":true`, `read "value":1,"final":"draft"`),
		want: written + "; p read 'x' = '1'", notice: `f:2: final is "draft"`},
	{name: "a set in cells", content: lines(header, "p,add,x,a", "p,add,x,b", `p,read,x,"[""b"",""a""]"`, `p,read,x,"{a,b}"`, `p,read,x,""`),
		want: added + "p read 'x' = ['b','a']; p read 'x' = ['a','b']; p read 'x' = nothing"},
	{name: "Python's sets", content: onX(`add "value":"a"`, `add "value":"b"`, `read "value":"{'b', 'a'}"`, `read "value":"set()"`),
		want: added + "p read 'x' = ['b','a']; p read 'x' = nothing", notice: "f:3: the text"},
	{name: "a set with commas", content: onX(`add "value":"a"`, `add "value":"b"`, `read "value":"a"`, `read "value":"a,b"`),
		want: added + "p read 'x' = ['a']; p read 'x' = ['a','b']", notice: "f:4: the text"},
	{name: "listings in cells", content: lines(header, `p,list,,"[""a""]"`, `p,list,a,"['a', 'ab']"`, "p,list,a,{a}", "p,list,a,NULL"),
		want: "p list '' = ['a']; p list 'a' = ['a','ab']; p list 'a' = ['a']; p list 'a' = nothing"},
	{name: "textbook", content: "p: add(x,a) remove(x,a) R(x,#{a}) increment(c,-1) list(k,[k1])",
		want: "p add 'x' + 'a'; p remove 'x' - 'a'; p read 'x' = ['a']; p increment 'c' by '-1'; p list 'k' = ['k1']"},
	{name: "a log that lists something else", content: lines(writeJSON, `{"user":"p","op":"list"}`), opts: skipping, want: written, notice: "f:2: this line holds no"},
	{name: "a cut in final", content: header + ",final\np,write,x,1,\nq,read,x,1,tr", want: written, notice: cutNotice},

	{name: "an add of nothing", content: onX(`add "value":null`), err: "f:1: an add needs a value"},
	{name: "an add of several", content: onX(`add "value":[1,2]`, `read "value":[1,2]`), err: "record an add for each of their elements"},
	{name: "a fraction", content: onX(`increment "value":0.5`), err: `f:1: the increment "0.5" is no whole number`},
	{name: "a rounded amount", content: onX(`increment "value":1.7E+18`), err: "has lost its last digits"},
	{name: "too large an amount", content: onX(`increment "value":9223372036854775808`), err: "does not fit into 64 bits"},
	{name: "a key outside the prefix", content: onX(`list "value":["y"]`), err: `f:1: the listing of the prefix "x" has the key "y"`},
	{name: "a listing of text", content: onX(`list "value":"x1"`), err: "f:1: a listing gives a list of keys"},
	{name: "no prefix", content: `{"user":"p","op":"list","value":[]}`, err: `f:1: the list has no "key": give the prefix`},
	{name: "a counter with a start", content: onX(`increment "value":2`), opts: initial("5"), err: "f:1: a counter starts at 0"},
	{name: "a written initial value beside a listing", content: onX(`write "value":0`, `read "value":0`, `list "value":["x"]`), opts: initial("0"),
		err: `f:2: this reads "0", the initial value, which f:1 also writes`},
	{name: "a lock in our format", content: onX("acquire"), err: "record it as a cas"},

	{name: "Jepsen's set", content: edn("1 invoke add 1", "1 ok add 1", "1 invoke remove 2", "2 ok read #{1 2}", "2 ok read [1 2]"),
		want: "1 add '' + '1'; 2 read '' = [1,2]; 2 read '' = [1,2]; 1 remove '' - '2' (unknown)"},
	{name: "a set of more than digits", content: edn("1 ok add 1", "1 ok read #{1  2}", "1 ok read (1 2N)", "1 ok read [1 :a 07 ]", "1 ok read [1, 2]"),
		want: "1 add '' + '1'; 1 read '' = [1,2]; 1 read '' = [1,2]; 1 read '' = [1,'a',07]; 1 read '' = [1,2]"},
	{name: "Jepsen's independent keys", content: edn("1 ok add [7 1]", "1 ok read [7 #{1}]", "1 ok add [8 1]", "1 ok read [8 1]"),
		want: "1 add '7' + '1'; 1 read '7' = [1]; 1 increment '8' by '1'; 1 read '8' = '1'"},
	{name: "Jepsen's counter", content: edn("1 ok read 0", "1 ok add -1.0", "1 ok final-read -1"), want: "1 read '' = '0'; 1 increment '' by '-1'; 1 read '' = '-1' (final)"},
	{name: "a counter that nobody reads", content: edn("1 ok add [7 1]", "1 ok add [8 1]", "1 ok read [8 1]"),
		want: "1 increment '7' by '1'; 1 increment '8' by '1'; 1 read '8' = '1'"},
	{name: "Maelstrom's broadcast", content: edn("1 ok broadcast 0", "1 invoke read nil :final? true", "1 ok read [0]"), want: "1 add '' + '0'; 1 read '' = [0] (final)"},
	{name: "as JSON", content: `[{"process":1,"type":"ok","f":"add","value":1},{"process":1,"type":"ok","f":"read","value":[1,2],"final?":true}]`,
		want: "1 add '' + '1'; 1 read '' = [1,2] (final)"},
	{name: "as text", content: lines("1\t:ok\t:add\t3", "1\t:ok\t:read\t3"), want: "1 increment '' by '3'; 1 read '' = '3'"},
	{name: "Jepsen's lock", content: edn("1 invoke acquire nil", "1 ok acquire 17", "2 invoke acquire nil", "2 ok acquire false", "1 invoke release nil", "1 info release nil"),
		want: "1 cas '' from nothing to 'held'; 2 cas '' from nothing to 'held' (not swapped); 1 cas '' from 'held' to nothing (unknown)"},
	{name: "two locks", content: edn("1 ok acquire [:a nil]", "1 ok acquire nil :key :b"), want: "1 cas 'a' from nothing to 'held'; 1 cas 'b' from nothing to 'held'"},
	{name: "a value that may name a lock", content: edn("1 ok acquire :a"), want: "1 cas '' from nothing to 'held'", notice: `f:1: the :value "a" is ignored`},
	{name: "a lock that completes otherwise", content: edn("1 invoke acquire nil", "1 ok release nil"), err: "f:2: the value is"},
	{name: "a set and a counter", content: edn("1 ok add 1", "1 ok read [1]", "1 ok read 1"), err: "f:3: the read at f:2 gives a list and that at f:3 a number"},
	{name: "a word is counted", content: edn("1 ok add :a", "1 ok read 1"), err: `f:1: the increment "a" is no whole number`},
	{name: "a set from a list", content: edn("1 ok append 1", "1 ok read #{1}"), err: "f:2: this reads a set, but its key is written or appended to"},
	{name: "a set is written", content: edn("1 ok write #{1}"), err: "f:1: the value \"#{1}\" is a set, which only a read can give"},
	{name: "a Kafka log", content: edn(`1 invoke send [[:send "9" 1]]`), err: `f:1: the operation is "send", and Kafka logs are not supported`},
	{name: "a Kafka transaction", content: edn(`1 invoke txn [[:poll]]`), err: "Kafka logs are not supported"},
	{name: "a listing in a transaction", content: edn(`1 ok txn [[:w :a 1] [:list "" []]]`), err: "f:1: the transaction has a listing, and sets, listings and counters inside"},
}

func TestSetsListingsAndCounters(t *testing.T) { checkSamples(t, collectionSamples) }

func FuzzCollections(f *testing.F) { fuzzFrom(f, collectionSamples, trace.Options{}) }

func TestACutUpdateExcusesOnlyTheReadsThatItFits(t *testing.T) {
	counter := onX(`increment "value":2`, `read "value":5`)
	set := onX(`add "value":"a"`, `add "value":"b"`, `read "value":["b"]`)
	listing := onX(`write "value":1`, `list "value":["x2"]`)
	for _, c := range []struct {
		content, cut string
		want         uot.Status // of the last operation
	}{
		{counter, `{"op":"increment","key":"x","val`, uot.Unknown},
		{counter, `{"user":"p"`, uot.Unknown},
		{counter, `{"op":"increment","key":"y","val`, uot.OK},
		{counter, `{"op":"read","key":"x","val`, uot.OK},
		{edn("1 ok add 2", "1 ok read 5"), `{:f :add :value 3`, uot.Unknown},
		{set, `{"op":"remove","key":"x","value":"a"`, uot.Unknown},
		{set, `{"op":"remove","key":"x","value":"b"`, uot.OK},
		{set, `{"user":"p"`, uot.OK}, // the history has no remove
		{onX(`add "value":"a"`, `read "value":["a","b"]`), `{"op":"add","key":"x","value":"b`, uot.Unknown},
		{onX(`add "value":"a"`, `read "value":["a","b"]`), `{"op":"add","key":"x","value":"c`, uot.OK},
		{listing, `{"op":"write","key":"x2"`, uot.Unknown},
		{listing, `{"op":"write","key":"x3"`, uot.OK},
		{listing, `{"op":"delete","key":"x"`, uot.Unknown},
		{listing, `{"op":"delete","key":"y"`, uot.OK},
	} {
		got := read(t, c.content+c.cut, trace.Options{})
		require.NoError(t, got.err)
		require.Equal(t, c.want, got.ops[len(got.ops)-1].Status, c.content+c.cut)
	}
}

func TestScanCannotTellJepsensAdd(t *testing.T) {
	var last error
	for _, last = range trace.Scan(t.Context(), trace.Options{}, trace.Source{Name: "f", Reader: strings.NewReader(edn("1 ok add 1"))}) {
	}
	require.ErrorContains(t, last, "f:1: only the reads tell")
}

func TestGoldenFilesOfCollections(t *testing.T) {
	table, err := uot.NewTable(
		uot.Op{User: "ann", Kind: uot.Add, Key: "s", Value: "a", Start: at(1), End: at(2)},
		uot.Op{User: "ann", Kind: uot.Remove, Key: "s", Value: "[1]", Status: uot.Unknown},
		uot.Op{User: "bob", Kind: uot.Read, Key: "s", Value: uot.ListOf("7", "a"), List: true, Final: true},
		uot.Op{User: "ann", Kind: uot.Increment, Key: "c", Value: "-2"},
		uot.Op{User: "bob", Kind: uot.Read, Key: "c", Value: "-2"},
		uot.Op{User: "bob", Kind: uot.List, Key: "photos/", Value: uot.ListOf("photos/1", "photos/a,b"), List: true, Final: true},
		uot.Op{User: "bob", Kind: uot.List, Value: uot.ListOf(), List: true},
		uot.Op{User: "bob", Kind: uot.List, Key: "photos/", Missing: true, Status: uot.Failed},
	)
	require.NoError(t, err)
	for _, format := range []trace.Format{trace.JSONLines, trace.CSV} {
		golden, err := os.ReadFile("testdata/v1-collections." + string(format))
		require.NoError(t, err)
		require.Equal(t, withoutPositions(opsOf(table)), withoutPositions(read(t, string(golden), trace.Options{}).ops))
		require.Equal(t, string(golden), save(t, table, format))
	}
}

func TestCollectionsComeBackAsTheyWereWritten(t *testing.T) {
	element := rapid.StringOfN(rapid.SampledFrom([]rune(`a01,[]{}"' -=.`+"\n")), 0, 4, -1)
	proptest.Check(t, func(t *rapid.T) {
		table := new(uot.Table)
		var inSet []string
		for range rapid.IntRange(1, 8).Draw(t, "operations") {
			op := uot.Op{User: "p", Key: "s", Kind: rapid.SampledFrom([]uot.Kind{uot.Add, uot.Remove, uot.Read, uot.List, uot.Increment}).Draw(t, "kind")}
			switch op.Kind {
			case uot.Increment:
				op.Key = "c"
				op.Value = strconv.FormatInt(rapid.Int64().Draw(t, "amount"), 10)
			case uot.List:
				op.Key = element.Draw(t, "prefix")
				op.Value = uot.ListOf(op.Key + element.Draw(t, "rest"))
				op.List = true
			case uot.Read:
				op.Final = rapid.Bool().Draw(t, "final")
				op.Missing = len(inSet) == 0
				if op.List = !op.Missing; op.List {
					op.Value = uot.ListOf(inSet...)
				}
			default:
				op.Value = element.Draw(t, "element")
				inSet = append(inSet, op.Value)
			}
			require.NoError(t, table.Add(op))
		}
		for _, format := range []trace.Format{trace.JSONLines, trace.CSV} {
			got := readFrom(strings.NewReader(save(t, table, format)), trace.Options{})
			require.NoError(t, got.err)
			require.Equal(t, opsOf(table), withoutPositions(got.ops))
		}
	})
}

func TestASetOrAListingPastTheLimitIsRefused(t *testing.T) {
	elements := strings.Repeat("1,", 1<<20) + "1"
	for _, content := range []string{
		onX(`add "value":1`, `read "value":[`+elements+`]`),
		onX(`add "value":1`, `read "value":"[`+elements+`]"`),
		onX(`add "value":1`, `list "value":"[`+elements+`]"`),
		edn("1 ok add 1", "1 ok read #{"+elements+"}"),
	} {
		got := readFrom(strings.NewReader(content), trace.Options{})
		require.ErrorContains(t, got.err, "f:2: a list has more than the limit of 1,048,576 elements")
	}
}

// BenchmarkJepsenSet reads a history in which each of 2,000 adds is followed by a read of the whole set.
func BenchmarkJepsenSet(b *testing.B) {
	var file, set strings.Builder
	for i := range 2000 {
		set.WriteString(" " + strconv.Itoa(i))
		file.WriteString(edn("0 ok add "+strconv.Itoa(i), "1 ok read #{"+set.String()[1:]+"}"))
	}
	b.SetBytes(int64(file.Len()))
	for b.Loop() {
		_, err := trace.Read(b.Context(), strings.NewReader(file.String()), "f", trace.Options{})
		require.NoError(b, err)
	}
}
