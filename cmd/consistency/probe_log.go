package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// checkNewLog refuses a --log file that holds something. A report can be made
// again, but a run cannot, so not even an earlier log is replaced.
func checkNewLog(path string) error {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		return fmt.Errorf("--log: %s exists, and would be overwritten; remove it, or give another name", path)
	}
	return nil
}

// createLog opens the file of --log. If finish is told that the run never began,
// it leaves the place as it was, so that the command can be given again.
func createLog(path string) (log io.Writer, finish func(began bool) error, err error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	created := err == nil
	if errors.Is(err, fs.ErrExist) { // an empty file, a pipe, a device, or a link
		if err := checkNewLog(path); err != nil {
			return nil, nil, err
		}
		file, err = os.Create(path)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("--log: %w", err)
	}
	return file, func(began bool) error {
		switch {
		case !began && created:
			return errors.Join(file.Close(), os.Remove(path))
		case !began:
			_ = file.Truncate(0) // a pipe or a device refuses
		}
		return file.Close()
	}, nil
}
