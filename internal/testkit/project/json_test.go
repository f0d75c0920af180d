package project

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/causal"
	"github.com/consistency/consistency/has"
	"github.com/consistency/consistency/lww"
	"github.com/consistency/consistency/lww/objects"
	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/vclock"
	"github.com/consistency/consistency/witness"
)

// encoding/json writes a struct without exported fields as {}, and reports no error.
// A type whose methods take it by value is data, as opposed to a client or a running
// thing, so it must say how it is written.
func TestEveryOpaqueValueHasJSON(t *testing.T) {
	opaque, byValue, encodes := []string{}, map[string]bool{}, map[string]bool{}
	for line := range strings.Lines(goTool(t, "list", "-f", `{{.ImportPath}}|{{.Dir}}|{{join .GoFiles "|"}}`, "./...")) {
		fields := strings.Split(strings.TrimSpace(line), "|")
		if slices.Contains(strings.Split(fields[0], "/"), "internal") {
			continue
		}
		for _, name := range fields[2:] {
			file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(fields[1], name), nil, parser.SkipObjectResolution)
			require.NoError(t, err)
			prefix := path.Base(fields[0]) + "."
			for node := range ast.Preorder(file) {
				if spec, ok := node.(*ast.TypeSpec); ok && spec.Name.IsExported() && isOpaque(spec.Type) {
					opaque = append(opaque, prefix+spec.Name.Name)
				}
				if method, ok := node.(*ast.FuncDecl); ok && method.Recv != nil {
					receiver, _, _ := strings.Cut(types.ExprString(method.Recv.List[0].Type), "[")
					byValue[prefix+receiver] = true
					if method.Name.Name == "MarshalJSON" || method.Name.Name == "MarshalText" {
						encodes[prefix+receiver] = true
					}
				}
			}
		}
	}
	require.Contains(t, opaque, "lww.Register")
	for _, name := range opaque {
		// A session.Op is a call under way.
		require.True(t, encodes[name] || !byValue[name] || name == "session.Op", "json.Marshal loses a %s", name)
	}
}

func isOpaque(definition ast.Expr) bool {
	fields, ok := definition.(*ast.StructType)
	return ok && !slices.ContainsFunc(fields.Fields.List, func(f *ast.Field) bool {
		return len(f.Names) == 0 || slices.ContainsFunc(f.Names, (*ast.Ident).IsExported)
	})
}

// survivesJSON returns the JSON of value, and checks that it decodes to the same.
func survivesJSON[T any](t *testing.T, value *T) string {
	t.Helper()
	encoded, err := json.Marshal(value)
	require.NoError(t, err)
	decoded := new(T)
	require.NoError(t, json.Unmarshal(encoded, decoded))
	require.NoError(t, json.Unmarshal([]byte("null"), decoded))
	require.Error(t, json.Unmarshal([]byte("[1]"), decoded))
	require.Equal(t, value, decoded)
	require.NoError(t, json.Unmarshal([]byte("{}"), new(T)), "a stored {} must still open")
	return string(encoded)
}

func TestJSONOfOpaqueValuesIsFrozen(t *testing.T) {
	at := time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC)
	register := lww.Register[string]{}.Add(
		lww.Version[string]{ID: "v7", Site: "paris", Vector: vclock.MustParse("{paris:7}"), Timestamp: at, Value: "red"},
		lww.Version[string]{ID: "v1", Site: "lima", Vector: vclock.MustParse("{lima:1}"), Timestamp: at, Deleted: true})
	site, err := objects.Open(t.Context(), "paris", objects.Options{})
	require.NoError(t, err)
	version, err := site.Put(t.Context(), "notes", strings.NewReader("hello"))
	require.NoError(t, err)
	synthetic, err := has.Synthetic(2000, 20, 3, 10)
	require.NoError(t, err)
	measured := has.FromDelays([]time.Duration{0, 9, 9, 0, 9}, 1)

	got := fmt.Sprintf("%s\n%s\n%s\n%s\n%s\n", survivesJSON(t, &register), survivesJSON(t, new(lww.Register[int])),
		survivesJSON(t, &version.Value), survivesJSON(t, &synthetic), survivesJSON(t, &measured))
	want, err := os.ReadFile("testdata/json1.golden")
	require.NoError(t, err, got)
	require.Equal(t, string(want), got)
}

func TestJSONOfAHistory(t *testing.T) {
	history, err := uot.NewTable(
		uot.Op{User: "ann", Kind: uot.Write, Key: "x", Value: "1", Start: time.Unix(0, 1), End: time.Unix(0, 2), Logical: vclock.MustParse("{ann:1}")},
		uot.Op{User: "bob", Kind: uot.Read, Key: "x", Value: "1", Pos: uot.Position{File: "f", Line: 2}},
		uot.Op{User: "bob", Kind: uot.Delete, Key: "x", Status: uot.Unknown})
	require.NoError(t, err)
	history.Annotate(uot.Annotation{Text: "partition"})
	encoded, err := json.Marshal(history)
	require.NoError(t, err)
	decoded := new(uot.Table)
	require.NoError(t, json.Unmarshal(encoded, decoded))
	require.Error(t, json.Unmarshal([]byte(`{"Ops":[{"Kind":"read"}]}`), decoded))
	require.Equal(t, maps.Collect(history.All()), maps.Collect(decoded.All()))
	require.Equal(t, history.Annotations(), decoded.Annotations())

	graph, err := causal.NewGraph(t.Context(), history)
	require.NoError(t, err)
	encoded, err = json.Marshal(graph)
	require.NoError(t, err)
	var edges []witness.Edge
	require.NoError(t, json.Unmarshal(encoded, &edges))
	require.NotEmpty(t, edges)
	require.Equal(t, slices.Collect(graph.Edges()), edges)

	require.NoError(t, history.Add(uot.Op{User: "ann", Kind: uot.Write, Key: "x", Value: "\xff"}))
	_, err = json.Marshal(history)
	require.ErrorContains(t, err, "operation 4 has text that is not UTF-8")
}

func TestJSONOfAHistoryWithCollectionsIsFrozen(t *testing.T) {
	history, err := uot.NewTable(
		uot.Op{User: "ann", Kind: uot.Add, Key: "s", Value: "a"},
		uot.Op{User: "ann", Kind: uot.Remove, Key: "s", Value: "b", Status: uot.Unknown},
		uot.Op{User: "ann", Kind: uot.Increment, Key: "c", Value: "-2"},
		uot.Op{User: "bob", Kind: uot.List, Key: "photos/", Value: uot.ListOf(), List: true},
		uot.Op{User: "bob", Kind: uot.Read, Key: "s", Value: uot.ListOf("a"), List: true, Final: true})
	require.NoError(t, err)
	encoded, err := json.Marshal(history)
	require.NoError(t, err)
	golden, err := os.ReadFile("testdata/history-collections.golden")
	require.NoError(t, err, "%s", encoded)
	require.JSONEq(t, string(golden), string(encoded))

	decoded := new(uot.Table)
	require.NoError(t, json.Unmarshal(golden, decoded))
	require.Equal(t, maps.Collect(history.All()), maps.Collect(decoded.All()))
}

func TestDamagedJSONIsRefused(t *testing.T) {
	require.ErrorContains(t, json.Unmarshal([]byte(`{"size":5}`), new(objects.Content)), "does not match the stripes")
	require.ErrorContains(t, json.Unmarshal([]byte(`{"versions":[`+strings.Repeat("{},", 1024)+`{}]}`), new(lww.Register[int])), "the limit is 1024")
	for _, trace := range []string{
		`{"slices":-1}`, `{"slices":5,"draws":1}`, `{"slices":5,"episodes":[[3,6]]}`, `{"slices":5,"episodes":[[2,3],[0,1]]}`,
		`{"slices":5,"episodes":[[0,1]],"draws":1,"shortest":1,"longest":1}`,
	} {
		require.Error(t, json.Unmarshal([]byte(trace), new(has.Trace)), trace)
	}
}
