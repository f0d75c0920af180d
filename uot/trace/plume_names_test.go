package trace_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/uot/trace"
)

func TestPlumeKeepsNamesApartThatSpellOneNumber(t *testing.T) {
	file := "w(7,1,0,1)\nw(07,2,00,2)\nw(0,3,7,3)\nw(70000,4,0,4)\nw(7,5,7,5)\n"
	history, err := trace.LoadSources(t.Context(), trace.Options{}, trace.Source{Name: "f", Reader: strings.NewReader(file)})
	require.NoError(t, err)
	var names []string
	for _, op := range history.All() {
		names = append(names, op.Key+" by "+op.User)
	}
	require.Equal(t, []string{"7 by 0", "07 by 00", "0 by 7", "70000 by 0", "7 by 7"}, names)
}
