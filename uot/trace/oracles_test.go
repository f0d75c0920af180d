package trace_test

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
	"github.com/consistency/consistency/vclock"
)

// decodeLine is the test oracle of the JSON Lines reader, for what Write writes.
func decodeLine(t require.TestingT, line string) (op uot.Op) {
	var fields struct {
		User, Op, Key, Status string
		Value                 *string
		Start, End            json.RawMessage
		Logical, Physical     map[string]uint64
	}
	require.NoError(t, json.Unmarshal([]byte(line), &fields))
	op = uot.Op{
		User: fields.User, Key: fields.Key, Missing: fields.Value == nil, Value: *cmp.Or(fields.Value, new("")),
		Kind:    map[string]uot.Kind{"read": uot.Read, "write": uot.Write, "send": uot.Send, "receive": uot.Receive}[fields.Op],
		Status:  map[string]uot.Status{"fail": uot.Failed, "unknown": uot.Unknown}[fields.Status],
		Logical: vclock.FromMap(fields.Logical), Physical: vclock.FromMap(fields.Physical),
	}
	var n int64
	if json.Unmarshal(fields.Start, &op.Start) != nil && json.Unmarshal(fields.Start, &n) == nil {
		op.Start = at(n)
	}
	if json.Unmarshal(fields.End, &op.End) != nil && json.Unmarshal(fields.End, &n) == nil {
		op.End = at(n)
	}
	return op
}

func TestJSONLinesAgreeWithPackageJSON(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		var want []uot.Op
		var respelt []json.RawMessage
		for line := range strings.Lines(save(t, drawTable(t, rapid.OneOf(rapid.String(), texts(awkward)), uot.Receive), trace.JSONLines)) {
			if op := decodeLine(t, line); op.Kind != 0 {
				want = append(want, op)
			}
			respelt = append(respelt, json.RawMessage(line))
		}
		content, err := json.MarshalIndent(append([]json.RawMessage{}, respelt...), "", rapid.SampledFrom([]string{"", " ", "\t"}).Draw(t, "indent"))
		require.NoError(t, err)
		got := read(t, string(content), trace.Options{})
		require.NoError(t, got.err)
		require.Equal(t, want, withoutPositions(got.ops))
	})
}

// agreeOnJSON requires that we take the same texts for a JSON value as
// encoding/json does, and read a string in the same way. It reports whether value is one.
func agreeOnJSON(t require.TestingT, value string) bool {
	ignored := `{"user":"p","op":"send","value":1,"other":[` + value + "]}"
	got := read(t, lines(writeJSON, ignored, writeJSON), trace.Options{})
	if valid := json.Valid([]byte(ignored)); !valid {
		require.False(t, got.err == nil && len(got.ops) == 3 && len(got.notices) == 0 && !strings.Contains(value, "]}"), "took %q", value)
		return false
	}
	if json.Valid([]byte(value)) && strings.Count(value, "[")+strings.Count(value, "{") < 900 {
		require.NoError(t, got.err, value)
	}
	var want string
	if json.Unmarshal([]byte(value), &want) == nil && strings.Contains(value, `"`) && !strings.ContainsRune(want, utf8.RuneError) {
		got = read(t, `{"user":"p","op":"send","value":`+value+"}", trace.Options{})
		require.NoError(t, got.err)
		require.Equal(t, want, got.ops[0].Value)
	}
	return true
}

func TestJSONSyntaxAgreesWithPackageJSON(t *testing.T) {
	token := rapid.SampledFrom([]string{
		"{", "}", "[", "]", ",", ":", " ", "\n", `"`, `"a"`, `"a":`, `"abcdefghijk"`, `"\u00e9\n"`, `\`, `\u`, "0", "1", "123456789", "-", ".", "e", "+", "null", "true", "fals",
	})
	verdicts := map[bool]int{}
	proptest.Check(t, func(t *rapid.T) {
		for range 10 {
			verdicts[agreeOnJSON(t, strings.Join(rapid.SliceOfN(token, 1, 6).Draw(t, "tokens"), ""))]++
		}
	})
	require.Greater(t, min(verdicts[true], verdicts[false]), 50)
}

func TestCSVAgreesWithPackageCSV(t *testing.T) {
	// Between letters, no piece is trimmed or taken for a number or a formula.
	cell := rapid.Map(texts(awkward), func(s string) string { return "a" + s + "z" })
	proptest.Check(t, func(t *rapid.T) {
		var b strings.Builder
		w := csv.NewWriter(&b)
		w.Comma = rapid.SampledFrom([]rune(",;\t|")).Draw(t, "separator")
		rows := [][]string{{"user", "op", "note", "key", "value"}}
		var want []uot.Op
		for range rapid.IntRange(1, 5).Draw(t, "rows") {
			op := uot.Op{User: cell.Draw(t, "user"), Kind: uot.Write, Key: cell.Draw(t, "key"), Value: cell.Draw(t, "value")}
			want, rows = append(want, op), append(rows, []string{op.User, "write", texts(awkward).Draw(t, "note"), op.Key, op.Value})
		}
		require.NoError(t, w.WriteAll(rows))
		got := read(t, b.String(), trace.Options{})
		require.NoError(t, got.err)
		require.Equal(t, want, withoutPositions(got.ops))
	})
}
