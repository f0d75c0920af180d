// Package web holds what the stores that speak HTTP have in common.
package web

import (
	"fmt"
	"io"
	"strings"
)

// MaxValue is the size of the largest value that is written or read.
const MaxValue = 16 << 20

// CheckKey refuses a key that a server could resolve to another key's path.
func CheckKey(key string) error {
	for segment := range strings.SplitSeq(key, "/") {
		if segment == "" || segment == "." || segment == ".." {
			return fmt.Errorf(`the key %q has a path segment that is empty, "." or ".."`, key)
		}
	}
	return nil
}

// CheckValue refuses a value that [ReadValue] would.
func CheckValue(value string) error {
	if len(value) > MaxValue {
		return fmt.Errorf("the value is over the limit of %d MiB", MaxValue>>20)
	}
	return nil
}

// ReadValue reads a response's body.
func ReadValue(body io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(body, MaxValue+1))
	if err != nil {
		return "", err
	}
	value := string(data)
	if err := CheckValue(value); err != nil {
		return "", err
	}
	return value, nil
}
