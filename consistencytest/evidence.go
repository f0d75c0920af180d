package consistencytest

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/consistency/consistency/internal/text"
)

// Evidence is the files of one failure. What cannot be saved is said, and hides
// nothing else.
type evidence struct {
	dir   string
	err   error    // why there is no dir
	lines []string // one for each file
}

var unsafeInName = regexp.MustCompile(`[^A-Za-z0-9_]+`)

func newEvidence(t testing.TB) *evidence {
	// Without the flag, the directory for artifacts is removed after the test.
	parent := ""
	if kept := flag.Lookup("test.artifacts"); kept != nil && kept.Value.String() == "true" {
		parent = t.ArtifactDir()
	}
	name := unsafeInName.ReplaceAllString(t.Name(), "-")
	dir, err := os.MkdirTemp(parent, "consistencytest-"+name[:min(len(name), 60)]+"-")
	if err == nil {
		dir, err = filepath.Abs(dir)
	}
	return &evidence{dir: dir, err: err}
}

// save writes a file and returns its path, or "" if that fails.
func (e *evidence) save(label, name string, write func(io.Writer) error) string {
	path, err := e.create(name, write)
	e.list(label, path, err)
	return path
}

// savePage writes the report, and lists it as a link that terminals can open.
func (e *evidence) savePage(write func(io.Writer) error) {
	path, err := e.create("report.html", write)
	link := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}
	e.list("report", link.String(), err)
}

func (e *evidence) create(name string, write func(io.Writer) error) (string, error) {
	if e.err != nil {
		return "", e.err
	}
	file, err := os.Create(filepath.Join(e.dir, name))
	if err != nil {
		return "", err
	}
	buffered := bufio.NewWriter(file)
	if err := errors.Join(write(buffered), buffered.Flush(), file.Close()); err != nil {
		return "", err
	}
	return file.Name(), nil
}

func (e *evidence) list(label, where string, err error) {
	if err != nil {
		where = "not saved: " + err.Error()
	}
	e.lines = append(e.lines, fmt.Sprintf("%-8s %s", label+":", text.Printable(where)))
}

// describe writes where the files are, and the command that checks one of them
// again with the given arguments.
func (e *evidence) describe(w io.Writer, file string, args ...string) {
	fmt.Fprintf(w, "\n%s\n", strings.Join(e.lines, "\n"))
	if file == "" {
		return
	}
	words := append(append(command(), args...), file)
	for i, word := range words {
		words[i] = shellWord(word, runtime.GOOS)
	}
	fmt.Fprintf(w, "\nTo check it again:\n  %s\n", strings.Join(words, " "))
}

// command returns the words that start the consistency command on this machine.
//
// If it is not installed, it is run from the source that this test was built
// with. That has to be in the library's own directory, because the go.sum of the
// module under test lacks what only the command imports.
func command() []string {
	if _, err := exec.LookPath("consistency"); err == nil {
		return []string{"consistency"}
	}
	if _, source, _, ok := runtime.Caller(0); ok && filepath.IsAbs(source) {
		root := filepath.Dir(filepath.Dir(source))
		if _, err := os.Stat(filepath.Join(root, "cmd", "consistency", "main.go")); err == nil {
			return []string{"go", "run", "-C", root, "./cmd/consistency"}
		}
	}
	return []string{"consistency"} // vendored, or built with -trimpath
}

var plainWord = regexp.MustCompile(`^[A-Za-z0-9_./:@,=+-]+$`)

// shellWord quotes a word for the shells of an operating system, if it needs that.
func shellWord(word, system string) string {
	switch {
	case system == "windows" && (strings.Contains(word, ",") || !plainWord.MatchString(word)):
		return `"` + word + `"` // PowerShell reads a bare comma as a list
	case plainWord.MatchString(word):
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
