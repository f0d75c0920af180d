package trace_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot"
	"github.com/consistency/consistency/uot/trace"
)

// The text "a,b" could be taken for the list of a and b, so the file says that it is none.
func TestTheGoldenFilesWithJoinedTextOpen(t *testing.T) {
	table, err := uot.NewTable(
		uot.Op{User: "ann", Kind: uot.Append, Key: "x", Value: "a"},
		uot.Op{User: "ann", Kind: uot.Append, Key: "x", Value: "b"},
		uot.Op{User: "bob", Kind: uot.Read, Key: "x", Value: "a,b"},
	)
	require.NoError(t, err)
	for _, format := range []trace.Format{trace.JSONLines, trace.CSV} {
		golden, err := os.ReadFile("testdata/v1-joined-text." + string(format))
		require.NoError(t, err)
		require.Equal(t, withoutPositions(opsOf(table)), withoutPositions(read(t, string(golden), trace.Options{}).ops))
		require.Equal(t, string(golden), save(t, table, format))
	}
}
