package testserver

import (
	"os"
	"path/filepath"
	"testing"
)

// RunExample runs an example that needs a server, and returns what it printed. The go tool
// cannot run such an example itself, since an example cannot skip where the server is missing.
//
// The example finds its servers in the given environment variables. Those and the standard
// output belong to the whole process, so the test must not be parallel.
func RunExample(t *testing.T, example func(), environment map[string]string) string {
	t.Helper()
	for name, value := range environment {
		t.Setenv(name, value)
	}
	output, err := os.Create(filepath.Join(t.TempDir(), "output"))
	check(t, err)
	defer output.Close()

	original := os.Stdout
	os.Stdout = output
	defer func() { os.Stdout = original }()
	example()

	printed, err := os.ReadFile(output.Name())
	check(t, err)
	return string(printed)
}
