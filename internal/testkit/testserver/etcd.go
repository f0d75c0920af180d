package testserver

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// Etcd starts a cluster of three etcd nodes. It returns before they have elected a leader.
func Etcd(t testing.TB) []*Server {
	t.Helper()
	program := find(t, "etcd")
	peers, members := make([]string, 3), make([]string, 3)
	for i := range peers {
		peers[i] = "http://" + FreeAddr(t)
		members[i] = fmt.Sprintf("node%d=%s", i, peers[i])
	}
	var nodes []*Server
	for i, peer := range peers {
		dir := t.TempDir()
		s := &Server{t: t, ready: "starting etcd server", stop: os.Interrupt, kill: os.Kill}
		s.command = func(port string) *exec.Cmd {
			url := "http://127.0.0.1:" + port
			return exec.Command(program, "--name", fmt.Sprint("node", i), "--data-dir", dir, "--logger", "zap",
				"--listen-client-urls", url, "--advertise-client-urls", url, "--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer,
				"--initial-cluster", strings.Join(members, ","), "--heartbeat-interval", "50", "--election-timeout", "500")
		}
		s.launch()
		s.URL = "http://" + s.Addr
		nodes = append(nodes, s)
	}
	return nodes
}
