package consistencytest

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestWordsSurviveTheShell(t *testing.T) {
	require.Equal(t, `"C:\Program Files\x"`, shellWord(`C:\Program Files\x`, "windows"))
	require.Equal(t, `"causal,convergent"`, shellWord("causal,convergent", "windows"))
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("there is no sh")
	}
	for _, word := range []string{"causal,convergent", "/tmp/a b/it's", `$HOME "x" \n *`, "~", "", "500µs"} {
		got, err := exec.Command("sh", "-c", "printf '[%s]' "+shellWord(word, "linux")).Output()
		require.NoError(t, err)
		require.Equal(t, "["+word+"]", string(got))
	}
}
