package report

import (
	"encoding/json"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/uot/trace"
)

// storedCollections returns the view of a stored history with a set, a listing, a counter,
// final reads and a fault.
func storedCollections(t *testing.T) Check {
	history, err := trace.Load(t.Context(), trace.Options{}, "testdata/collections.jsonl")
	require.NoError(t, err)
	models := []model.Model{model.ReadYourWrites, model.MonotonicReads, model.ReadAfterWrite, model.Eventual}
	result, err := consistency.Check(t.Context(), history, consistency.Options{Models: models})
	require.NoError(t, err)
	return Check{Report: result, Explain: -1}
}

func TestTheJSONOfCollectionsKeepsItsFields(t *testing.T) {
	fields := map[string]bool{}
	addFields(fields, "", json.RawMessage(rendered(t, storedCollections(t).WriteJSON)))
	golden, err := os.ReadFile("testdata/collections-fields.txt")
	require.NoError(t, err)
	require.Equal(t, string(golden), strings.Join(slices.Sorted(maps.Keys(fields)), "\n")+"\n")
}

// addFields adds the path of each field in a JSON value, such as ".witnesses.cell.element".
func addFields(fields map[string]bool, path string, value json.RawMessage) {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	switch {
	case strings.HasSuffix(path, ".by_user"): // its fields are the names of users
	case json.Unmarshal(value, &object) == nil:
		for name, inner := range object {
			fields[path+"."+name] = true
			addFields(fields, path+"."+name, inner)
		}
	case json.Unmarshal(value, &list) == nil:
		for _, inner := range list {
			addFields(fields, path, inner)
		}
	}
}

func TestAStoredFaultIsStillDrawn(t *testing.T) {
	s, err := sceneOf(storedCollections(t))
	require.NoError(t, err)
	require.Len(t, s.data.Faults, 1)
	require.Equal(t, "the link to cy's replica", s.data.Faults[0].Name)
	require.NotNil(t, s.data.Faults[0].To)
}
