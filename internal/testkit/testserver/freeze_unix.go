//go:build unix

package testserver

import "syscall"

// Freeze suspends the server's process. Its connections stay open, and it
// answers nothing until [Server.Thaw].
func (s *Server) Freeze() { check(s.t, s.process.Signal(syscall.SIGSTOP)) }

// Thaw resumes a frozen server.
func (s *Server) Thaw() { check(s.t, s.process.Signal(syscall.SIGCONT)) }
