package model_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/model"
)

func Example() {
	m, _ := model.Parse("Read-After-Write")
	fmt.Println(m, m.NeedsTimes(), model.Result{Model: m}.Verdict)
	// Output: read-after-write true unknown
}

func TestAnUnknownNameListsTheModels(t *testing.T) {
	_, err := model.Parse("strong")
	require.ErrorContains(t, err, `there is no model "strong"; the models are read-your-writes, `)
}

func TestVerdictsAreWordsInJSON(t *testing.T) {
	want := []model.Verdict{model.OK, model.Violated, model.Unknown}
	data, err := json.Marshal(want)
	require.NoError(t, err)
	require.JSONEq(t, `["ok","violated","unknown"]`, string(data))
	var got []model.Verdict
	require.NoError(t, json.Unmarshal(data, &got))
	require.Equal(t, want, got)
	require.Error(t, json.Unmarshal([]byte(`["fine"]`), &got))
}
