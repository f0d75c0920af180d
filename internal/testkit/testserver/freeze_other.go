//go:build !unix

package testserver

// Freeze skips the test on a system that cannot suspend a process.
func (s *Server) Freeze() { s.t.Skip("this system has no SIGSTOP") }

// Thaw does nothing on such a system.
func (s *Server) Thaw() {}
