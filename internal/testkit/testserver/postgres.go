package testserver

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Postgres starts a PostgreSQL primary, with the superuser and database
// "postgres". That takes about a second, so share one among subtests. Each
// setting is name=value, and overrides the defaults here, such as fsync=off.
func Postgres(t testing.TB, settings ...string) *Server {
	t.Helper()
	c := newCluster(t)
	passwordFile := filepath.Join(c.dir, "password")
	check(t, os.WriteFile(passwordFile, []byte(Password), 0o644))
	check(t, os.Chmod(passwordFile, 0o644))
	c.run("initdb", "--pgdata=data", "--username=postgres", "--pwfile="+passwordFile, "--auth=scram-sha-256",
		"--encoding=UTF8", "--no-locale", "--no-sync", "--wal-segsize=1")
	return c.serve("ready to accept connections", settings)
}

// PostgresStandby starts a streaming standby of the primary at primaryAddr,
// which applies each commit delay after it was made.
func PostgresStandby(t testing.TB, primaryAddr string, delay time.Duration) *Server {
	t.Helper()
	host, port, err := net.SplitHostPort(primaryAddr)
	check(t, err)
	c := newCluster(t)
	c.run("pg_basebackup", "--pgdata=data", "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--no-manifest",
		fmt.Sprintf("--dbname=host=%s port=%s user=postgres password=%s sslmode=disable", host, port, Password))
	s := c.serve("started streaming WAL", []string{fmt.Sprintf("recovery_min_apply_delay=%dms", delay.Milliseconds())})
	check(t, s.await("only connections")) // "read only" or "read-only", by version
	return s
}

// A cluster is the directory of one PostgreSQL server.
type cluster struct {
	t        testing.TB
	bin, dir string
	asOwner  func(*exec.Cmd)
}

func newCluster(t testing.TB) cluster {
	t.Helper()
	// Debian keeps the server's programs off the PATH.
	debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	slices.Reverse(debian)
	initdb, err := filepath.EvalSymlinks(find(t, "initdb", debian...))
	check(t, err)
	// Another user cannot enter the parent of t.TempDir.
	dir, err := os.MkdirTemp("", "postgres")
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(dir)) })
	return cluster{t, filepath.Dir(initdb), dir, unprivileged(t, dir)}
}

func (c cluster) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(c.bin, program), args...)
	cmd.Dir = c.dir
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PG") })
	cmd.Env = append(cmd.Env, "LC_ALL=C", "HOME="+c.dir)
	c.asOwner(cmd)
	return cmd
}

func (c cluster) run(program string, args ...string) {
	c.t.Helper()
	if output, err := c.command(program, args...).CombinedOutput(); err != nil {
		c.t.Fatalf("%s: %v\n%s", program, err, output)
	}
}

func (c cluster) serve(ready string, settings []string) *Server {
	c.t.Helper()
	defaults := []string{"listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "wal_keep_size=16MB"}
	s := &Server{t: c.t, ready: ready, stop: os.Interrupt, kill: syscall.SIGQUIT}
	s.command = func(port string) *exec.Cmd {
		args := []string{"-D", "data", "-p", port}
		for _, setting := range slices.Concat(defaults, settings) {
			args = append(args, "-c", setting)
		}
		return c.command("postgres", args...)
	}
	s.launch()
	s.URL = "postgres://postgres:" + Password + "@" + s.Addr + "/postgres?sslmode=disable"
	return s
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
