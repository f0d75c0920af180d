package testserver

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// NATS starts a NATS server with JetStream. The lines, such as
// "max_payload: 4096", make up its configuration file. Its streams outlast
// [Server.Restart].
func NATS(t testing.TB, config ...string) *Server {
	t.Helper()
	program, dir := find(t, "nats-server", "/usr/sbin/nats-server"), t.TempDir()
	file := filepath.Join(dir, "nats.conf")
	check(t, os.WriteFile(file, []byte(strings.Join(append([]string{"debug: false"}, config...), "\n")+"\n"), 0o600))
	s := &Server{t: t, ready: "Server is ready", stop: os.Interrupt, kill: os.Kill}
	s.command = func(port string) *exec.Cmd {
		return exec.Command(program, "--config", file, "--addr", "127.0.0.1", "--port", port, "--jetstream", "--store_dir", dir)
	}
	s.launch()
	s.URL = "nats://" + s.Addr
	return s
}
