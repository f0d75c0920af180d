package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// An export is a flag that names a file for a view of the result.
type export struct {
	flag, path string
	// A file that exists is replaced only if it begins with signature, or has one of
	// the extensions. So "--html a.jsonl b.jsonl" does not cost a history. Without a
	// signature, any file is replaced.
	signature  string
	extensions []string
}

// addHTMLFlag gives a command its --html flag.
func addHTMLFlag(cmd *cobra.Command, e *export) {
	*e = export{flag: "html", signature: "<!doctype html>", extensions: []string{".html", ".htm"}}
	e.add(cmd, "also save the result to this `file`, as one page of HTML")
}

func (e *export) add(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVar(&e.path, e.flag, "", usage)
}

// save writes the file, if the flag was given.
func (e export) save(write func(io.Writer) error) error {
	if e.path == "" {
		return nil
	}
	if err := saveFile(e.path, write); err != nil {
		return fmt.Errorf("--%s: %w", e.flag, err)
	}
	return nil
}

// checkExports finds fault with the output files before any work is done, and
// changes none of them.
func checkExports(inputs []string, exports ...export) error {
	exports = slices.DeleteFunc(exports, func(e export) bool { return e.path == "" })
	for i, e := range exports {
		err := refuseOverwrite(inputs, e.path)
		if err == nil {
			err = e.checkPath()
		}
		if err != nil {
			return fmt.Errorf("--%s: %w", e.flag, err)
		}
		for _, earlier := range exports[:i] {
			if samePlace(earlier.path, e.path) {
				return fmt.Errorf("--%s and --%s both name %s", earlier.flag, e.flag, e.path)
			}
		}
	}
	return nil
}

func (e export) checkPath() error {
	if strings.HasPrefix(e.path, "-") {
		return fmt.Errorf("needs the name of a file, and got %s", e.path)
	}
	info, err := os.Stat(e.path)
	switch {
	case err != nil:
		file, err := os.OpenFile(e.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if errors.Is(err, fs.ErrExist) { // a link to a file that is yet to be made
			return nil
		} else if err != nil {
			return err
		}
		return errors.Join(file.Close(), os.Remove(e.path))
	case info.IsDir():
		return fmt.Errorf("%s is a directory", e.path)
	case !info.Mode().IsRegular(): // a pipe or a device, which opening might disturb
		return nil
	}

	file, err := os.OpenFile(e.path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	start := make([]byte, len(e.signature))
	n, _ := io.ReadFull(file, start)
	if n > 0 && string(start) != e.signature && !slices.Contains(e.extensions, strings.ToLower(filepath.Ext(e.path))) {
		return fmt.Errorf("%s holds something else, and would be overwritten; remove it, or give another name", e.path)
	}
	return nil
}

// samePlace reports whether two paths lead to one regular file, or will.
func samePlace(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA == nil && errB == nil {
		return infoA.Mode().IsRegular() && os.SameFile(infoA, infoB)
	}
	dirA, errA := os.Stat(filepath.Dir(a))
	dirB, errB := os.Stat(filepath.Dir(b))
	return errA == nil && errB == nil && os.SameFile(dirA, dirB) && filepath.Base(a) == filepath.Base(b)
}
