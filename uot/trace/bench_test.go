package trace_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/workload"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
	"github.com/consistency/consistency/vclock"
)

var benchmarkFormats = []trace.Format{trace.JSONLines, trace.CSV, trace.EDN, trace.JepsenJSON, trace.Plume}

// benchmarkFile returns n reads and writes by 16 users of 1,000 keys.
func benchmarkFile(t testing.TB, format trace.Format, n int) string {
	t.Helper()
	var b strings.Builder
	if format == trace.CSV {
		b.WriteString("user,op,key,value,start,end\n")
	}
	// The parts are numbered: user, op, key, value, start, end, index, and the invocation's value.
	shape := map[trace.Format]string{
		trace.JSONLines: `{"user":"u%d","op":"%s","key":"k%d","value":%s,"start":%d,"end":%[6]d}`,
		trace.CSV:       "u%d,%s,k%d,%s,%d,%[6]d",
		trace.Plume:     "%.1[2]s(%[3]d,%[4]s,%[1]d,%[7]d)",
		trace.EDN: "{:type :invoke, :f :%[2]s, :value [%[3]d %[8]s], :process %[1]d, :time %[5]d, :index %[7]d}\n" +
			"{:type :ok, :f :%[2]s, :value [%[3]d %[4]s], :process %[1]d, :time %[6]d, :index %[7]d}",
		trace.JepsenJSON: `{"type":"invoke","f":"%[2]s","value":[%[3]d,%[8]s],"process":%[1]d,"time":%[5]d,"index":%[7]d}` + "\n" +
			`{"type":"ok","f":"%[2]s","value":[%[3]d,%[4]s],"process":%[1]d,"time":%[6]d,"index":%[7]d}`,
	}[format] + "\n"
	nothing := map[trace.Format]string{trace.JSONLines: "null", trace.JepsenJSON: "null", trace.EDN: "nil", trace.Plume: "0"}[format]
	i := 0
	for e := range (workload.Replicated{Ops: n, Users: 16, Keys: 1000}).Events {
		op, value, invoked := "write", strconv.Itoa(e.Value), strconv.Itoa(e.Value)
		if !e.Write {
			op, invoked = "read", nothing
		}
		if e.Value == 0 {
			value = nothing
		}
		fmt.Fprintf(&b, shape, e.User, op, e.Key, value, e.Start, e.End, i, invoked)
		i++
	}
	return b.String()
}

func benchmarkRead(b *testing.B, content string, operations int) {
	b.SetBytes(int64(len(content)))
	b.ReportAllocs()
	for b.Loop() {
		table, err := trace.Read(b.Context(), strings.NewReader(content), "f", trace.Options{})
		require.NoError(b, err)
		require.Equal(b, operations, table.Len())
	}
}

// benchmarkDecode is the baseline: it decodes each line into a T, and keeps nothing.
func benchmarkDecode[T any](b *testing.B, content string) {
	b.SetBytes(int64(len(content)))
	b.ReportAllocs()
	for b.Loop() {
		for lines := bufio.NewScanner(strings.NewReader(content)); lines.Scan(); {
			var line T
			if err := json.Unmarshal(lines.Bytes(), &line); err != nil {
				b.Fatal(err)
			}
		}
	}
}

// BenchmarkRead reads a million operations into a table.
func BenchmarkRead(b *testing.B) {
	const n = 1_000_000
	b.Run("baseline", func(b *testing.B) {
		benchmarkDecode[struct {
			User, Op, Key     string
			Value, Start, End int64
		}](b, benchmarkFile(b, trace.JSONLines, n))
	})
	for _, format := range benchmarkFormats {
		b.Run(string(format), func(b *testing.B) { benchmarkRead(b, benchmarkFile(b, format, n), n) })
	}
}

// BenchmarkTransactions reads transactions of four operations: of registers in Plume
// text, and of lists of twenty elements in JSON Lines.
func BenchmarkTransactions(b *testing.B) {
	const n = 100_000
	var plume, lists strings.Builder
	list := "[" + strings.Repeat("123456,", 19) + "123456]"
	for txn := range n {
		user := txn % 100
		fmt.Fprintf(&lists, `{"user":%d,"op":"begin","start":%d}`+"\n", user, txn)
		for key := txn % 1000; key < txn%1000+2; key++ {
			fmt.Fprintf(&plume, "r(%d,%d,%d,%d)\nw(%[1]d,%[5]d,%[3]d,%[4]d)\n", key, txn, user, txn, txn+1)
			fmt.Fprintf(&lists, `{"user":%d,"op":"read","key":%d,"value":%s}`+"\n", user, key, list)
			fmt.Fprintf(&lists, `{"user":%d,"op":"append","key":%d,"value":%d}`+"\n", user, key, txn)
		}
		fmt.Fprintf(&lists, `{"user":%d,"op":"commit","end":%d}`+"\n", user, txn)
	}
	b.Run("plume", func(b *testing.B) { benchmarkRead(b, plume.String(), 6*n) })
	b.Run("lists", func(b *testing.B) { benchmarkRead(b, lists.String(), 6*n) })
}

// BenchmarkRecorded has what a recorder saves: dates, and two vectors of 16 users.
func BenchmarkRecorded(b *testing.B) {
	const n, noon = 50_000, 1709294400e9
	table, logical, physical := new(uot.Table), vclock.Clock{}, vclock.Clock{}
	for i := range int64(n) {
		user, now := fmt.Sprint("user", i%16), noon+12347*i
		logical, physical = logical.With(user, uint64(1+i/16)), physical.With(user, uint64(now))
		require.NoError(b, table.Add(uot.Op{
			User: user, Kind: uot.Write, Key: fmt.Sprint("k", i%1000), Value: fmt.Sprint(i),
			Start: at(now), End: at(now + 999), Logical: logical, Physical: physical,
		}))
	}
	content := save(b, table, trace.JSONLines)
	b.Run("baseline", func(b *testing.B) {
		benchmarkDecode[struct {
			User, Op, Key, Value, Start, End string
			Logical, Physical                map[string]uint64
		}](b, content)
	})
	b.Run("read", func(b *testing.B) { benchmarkRead(b, content, n) })
	b.Run("write", func(b *testing.B) {
		b.SetBytes(int64(len(content)))
		for b.Loop() {
			require.NoError(b, trace.Write(io.Discard, table, trace.JSONLines))
		}
	})
}
