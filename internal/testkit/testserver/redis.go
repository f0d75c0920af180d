package testserver

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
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

// RedisCluster starts a cluster of three shards, each a primary and a replica, and
// returns once every node knows them all. It fails over in about three seconds.
func RedisCluster(t testing.TB) (primaries, replicas []*Server) {
	t.Helper()
	var nodes []*Server
	for range 6 {
		_, busPort, _ := net.SplitHostPort(FreeAddr(t))
		node := Redis(t, "--cluster-enabled", "yes", "--cluster-port", busPort, "--cluster-node-timeout", "1500",
			"--repl-ping-replica-period", "1", "--hz", "20")
		host, port, _ := net.SplitHostPort(node.Addr)
		for _, earlier := range nodes {
			earlier.Command("cluster", "meet", host, port, busPort)
		}
		nodes = append(nodes, node)
	}
	primaries, replicas = nodes[:3], nodes[3:]
	for i, primary := range primaries {
		const slots = 16384
		primary.Command("cluster", "addslotsrange", fmt.Sprint(i*slots/3), fmt.Sprint((i+1)*slots/3-1))
	}
	for i, primary := range primaries {
		replicas[i].awaitAnswer("OK", 1, "cluster", "replicate", primary.Command("cluster", "myid"))
	}
	for _, node := range nodes {
		node.awaitAnswer("online", len(nodes), "cluster", "shards")
		node.awaitAnswer("cluster_state:ok", 1, "cluster", "info")
	}
	return primaries, replicas
}

// RedisSentinel starts a Sentinel that watches primary and its one replica as the
// group "shop". It fails over about a second after the primary stops answering.
func RedisSentinel(t testing.TB, primary *Server) *Server {
	t.Helper()
	program, dir := find(t, "redis-server"), t.TempDir()
	file := filepath.Join(dir, "sentinel.conf")
	check(t, os.WriteFile(file, []byte("sentinel monitor shop "+strings.Replace(primary.Addr, ":", " ", 1)+" 1\n"+
		"sentinel auth-pass shop "+Password+"\nsentinel down-after-milliseconds shop 1000\n"), 0o600))
	s := &Server{t: t, ready: "+slave slave", stop: os.Interrupt, kill: os.Kill}
	s.command = func(port string) *exec.Cmd {
		return exec.Command(program, file, "--sentinel", "--bind", "127.0.0.1", "--port", port, "--dir", dir, "--requirepass", Password)
	}
	s.launch()
	s.awaitAnswer("master-link-status\nok", 1, "sentinel", "replicas", "shop")
	s.URL = "redis://:" + Password + "@" + s.Addr
	return s
}

// Command runs a command on a Redis server, and returns the answer as redis-cli
// prints it.
func (s *Server) Command(args ...string) string {
	s.t.Helper()
	host, port, _ := net.SplitHostPort(s.Addr)
	cmd := exec.Command(find(s.t, "redis-cli"), append([]string{"-h", host, "-p", port}, args...)...)
	cmd.Env = append(os.Environ(), "REDISCLI_AUTH="+Password)
	output, err := cmd.CombinedOutput()
	if err != nil {
		s.t.Fatalf("redis-cli: %v\n%s", err, output)
	}
	return strings.TrimSpace(string(output))
}

// awaitAnswer runs a command until its answer has phrase so many times.
func (s *Server) awaitAnswer(phrase string, times int, args ...string) {
	s.t.Helper()
	deadline := time.Now().Add(patience)
	for answer := s.Command(args...); strings.Count(answer, phrase) < times; answer = s.Command(args...) {
		if time.Now().After(deadline) {
			s.t.Fatalf("%v still answers, after %v:\n%s", args, patience, answer)
		}
		time.Sleep(100 * time.Millisecond)
	}
}
