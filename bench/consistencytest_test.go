package bench

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"
)

const failingTestOfAUser = `package shop

import (
	"testing"
	"time"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/sim"
)

func TestCart(t *testing.T) {
	cluster, _ := sim.New(sim.Options{Lag: sim.ConstantLag(time.Hour)})
	consistencytest.Require(t, cluster.Client(), model.ReadYourWrites)
}
`

// A module that imports only consistencytest has none of the command's dependencies.
func TestTheCommandOfAFailedTestWorksWhenPasted(t *testing.T) {
	shell, module := findProgram(t, "sh"), t.TempDir()
	library, err := filepath.Abs("..")
	require.NoError(t, err)
	temp := filepath.Join(module, "it's temporary")
	require.NoError(t, os.Mkdir(temp, 0o700))
	const name = "github.com/consistency/consistency"
	require.NoError(t, os.WriteFile(filepath.Join(module, "go.mod"), []byte("module shop\ngo 1.26.0\nrequire "+name+" v0.0.0\nreplace "+name+" => "+library+"\n"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(module, "shop_test.go"), []byte(failingTestOfAUser), 0o600))
	fails := func(line string) string {
		cmd := exec.Command(shell, "-c", line)
		cmd.Dir, cmd.Env = module, append(os.Environ(), "TMPDIR="+temp)
		output, err := cmd.CombinedOutput()
		require.EqualError(t, err, "exit status 1", string(output))
		return string(output)
	}

	for line, dir := range map[string]string{"go test": temp, "go test -artifacts": filepath.Join(module, "_artifacts")} {
		output := fails(line)
		require.Contains(t, output, "shop_test.go:14: consistencytest: the store broke read-your-writes")
		require.Contains(t, output, "history: "+dir)
		command := regexp.MustCompile(`To check it again:\n(.*)`).FindStringSubmatch(output)
		require.NotNil(t, command, output)
		require.Contains(t, fails(command[1]), regexp.MustCompile(`\d+ of \d+ reads went wrong.*`).FindString(output))
	}
}
