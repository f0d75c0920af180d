package testserver

import (
	"net"
	"os"
	"os/exec"
	"testing"
)

// Redis starts a Redis primary. The arguments are added to its command line.
func Redis(t testing.TB, args ...string) *Server {
	t.Helper()
	program, dir := find(t, "redis-server"), t.TempDir()
	s := &Server{t: t, ready: "Ready to accept connections", stop: os.Interrupt, kill: os.Kill}
	s.command = func(port string) *exec.Cmd {
		return exec.Command(program, append([]string{
			"--bind", "127.0.0.1", "--port", port, "--dir", dir, "--save", "",
			"--requirepass", Password, "--masterauth", Password, "--repl-diskless-sync", "no", "--hz", "100",
		}, args...)...)
	}
	s.launch()
	s.URL = "redis://:" + Password + "@" + s.Addr
	return s
}

// RedisReplica starts a replica of the primary at primaryAddr, and returns once
// it has caught up. To cut it off later, give it the address of a [Proxy].
func RedisReplica(t testing.TB, primaryAddr string, args ...string) *Server {
	t.Helper()
	host, port, err := net.SplitHostPort(primaryAddr)
	check(t, err)
	s := Redis(t, append([]string{"--replicaof", host, port}, args...)...)
	check(t, s.await("Finished with success"))
	return s
}
