package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/consistency/consistency/internal/text"
)

// saveFile creates the file at path with what write produces. If write fails
// before it has produced anything, a file that is there stays as it was.
func saveFile(path string, write func(io.Writer) error) error {
	file := &lateFile{path: path}
	buffered := bufio.NewWriter(file)
	err := write(buffered)
	if err == nil {
		err = buffered.Flush()
	}
	if err == nil {
		_, err = file.Write(nil) // so that even an empty file is made
	}
	if file.file != nil {
		err = errors.Join(err, file.file.Close())
		// Half a graph or log would pass for the whole. A link or a device is left alone.
		info, statErr := os.Lstat(path)
		if errors.Is(err, errStopped) && statErr == nil && info.Mode().IsRegular() {
			_ = os.Remove(path) // the notice says in any case that the file is not written
		}
	}
	return err
}

// A lateFile is created by its first write.
type lateFile struct {
	path string
	file *os.File
}

func (f *lateFile) Write(data []byte) (n int, err error) {
	if f.file == nil {
		if f.file, err = os.Create(f.path); err != nil {
			return 0, err
		}
	}
	return f.file.Write(data)
}

// refuseOverwrite returns an error if one of the outputs is one of the inputs.
func refuseOverwrite(inputs []string, outputs ...string) error {
	for _, output := range outputs {
		existing, err := os.Stat(output)
		if err != nil || !existing.Mode().IsRegular() {
			continue
		}
		for _, input := range inputs {
			if info, err := os.Stat(input); err == nil && os.SameFile(info, existing) {
				return fmt.Errorf("%s is an input, and would be overwritten", output)
			}
		}
	}
	return nil
}

// A progressLine is one line of standard error that is rewritten in place.
// It prints nothing unless that is a terminal. It is safe for concurrent use.
type progressLine struct {
	mu       sync.Mutex
	terminal *os.File // nil if standard error is not a terminal
	shown    bool
}

func newProgressLine(cmd *cobra.Command) *progressLine {
	if file, ok := cmd.ErrOrStderr().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return &progressLine{terminal: file}
	}
	return &progressLine{}
}

// show replaces the line with message, cut to the terminal's width.
func (p *progressLine) show(message string) {
	if p.terminal == nil {
		return
	}
	line := []rune(text.Printable(message))
	if width, _, err := term.GetSize(int(p.terminal.Fd())); err == nil && width > 0 && len(line) >= width {
		line = line[:width-1]
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	fmt.Fprintf(p.terminal, "\r\x1b[K%s", string(line))
	p.shown = true
}

// count shows message with the seconds that have passed, until stop is called.
func (p *progressLine) count(message func() string) (stop func()) {
	done, start := make(chan struct{}), time.Now()
	var counting sync.WaitGroup
	counting.Go(func() {
		for {
			p.show(fmt.Sprintf("%s, %v", message(), time.Since(start).Round(time.Second)))
			select {
			case <-done:
				return
			case <-time.After(time.Second):
			}
		}
	})
	return func() {
		close(done)
		counting.Wait()
	}
}

// clear erases the line. Call it before anything else is printed.
func (p *progressLine) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.shown {
		fmt.Fprint(p.terminal, "\r\x1b[K")
		p.shown = false
	}
}
