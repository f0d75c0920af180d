//go:build !linux

package testserver

import (
	"os"
	"os/exec"
)

// endWithParent does nothing: only Linux signals the end of a parent.
func endWithParent(*exec.Cmd, os.Signal) {}
