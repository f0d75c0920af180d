//go:build !unix

package testserver

import (
	"os/exec"
	"testing"
)

// unprivileged changes nothing on a system that has no root user.
func unprivileged(testing.TB, string) func(*exec.Cmd) { return func(*exec.Cmd) {} }
