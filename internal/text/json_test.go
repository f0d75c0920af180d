package text_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/text"
)

func TestJSONKeepsItsValueAndControlsNoDisplay(t *testing.T) {
	const value = "é\x7f\u009b2J\\\u202e\u2066\u061c\u200f😀"
	var b strings.Builder
	require.NoError(t, text.NewJSONEncoder(&b).Encode(value))
	require.Equal(t, `"é\u007f\u009b2J\\\u202e\u2066\u061c\u200f😀"`+"\n", b.String()) //nolint:testifylint // the spelling is the point
	var decoded string
	require.NoError(t, json.Unmarshal([]byte(b.String()), &decoded))
	require.Equal(t, value, decoded)
}
