package testserver

import (
	"os"
	"os/exec"
	"syscall"
)

// endWithParent has cmd sent signal if the test's process ends with no
// cleanup, as it does at a timeout.
func endWithParent(cmd *exec.Cmd, signal os.Signal) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Pdeathsig = signal.(syscall.Signal)
}
