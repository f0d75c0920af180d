package testserver

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Prometheus starts a Prometheus server that scrapes the address target five times
// a second. Its first scrape comes after about 5 s.
func Prometheus(t testing.TB, target string) *Server {
	t.Helper()
	program, dir := find(t, "prometheus"), t.TempDir()
	file := filepath.Join(dir, "prometheus.yml")
	const config = "scrape_configs: [{job_name: test, scrape_interval: 200ms, static_configs: [{targets: [%q]}]}]\n"
	check(t, os.WriteFile(file, fmt.Appendf(nil, config, target), 0o600))
	s := &Server{t: t, ready: "Server is ready to receive web requests", stop: os.Interrupt, kill: os.Kill}
	s.command = func(port string) *exec.Cmd {
		return exec.Command(program, "--config.file", file, "--storage.tsdb.path", dir,
			"--web.listen-address", "127.0.0.1:"+port, "--web.external-url", "http://127.0.0.1:"+port)
	}
	s.launch()
	s.URL = "http://" + s.Addr
	return s
}

// Promtool runs promtool on the input stdin, and fails the test if it does.
func Promtool(t testing.TB, stdin string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), find(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(stdin)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("promtool %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}
