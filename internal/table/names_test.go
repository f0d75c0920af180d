package table_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/table"
	"github.com/consistency/consistency/internal/testkit/proptest"
)

func TestNamesAgreeWithAList(t *testing.T) {
	name := rapid.StringOfN(rapid.SampledFrom([]rune{0, 1, 'a'}), 0, 9, -1)
	proptest.Check(t, func(t *rapid.T) {
		var names table.Names
		list := []string{"first"}
		for range rapid.SampledFrom([]int{1, 10_000}).Draw(t, "lookups") { // many lookups start the cache
			names.Number("first")
		}
		for _, s := range rapid.SliceOfN(name, 100, 200).Draw(t, "names") {
			_, found := names.Find(s)
			require.Equal(t, slices.Contains(list, s), found)
			if !found {
				list = append(list, s)
			}
			require.Equal(t, slices.Index(list, s), int(names.Number(s)))
			require.Equal(t, s, names.Name(names.Number(s)))
		}
		require.Equal(t, len(list), names.Len())
	})
}
