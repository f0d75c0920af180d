package bench

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency"
	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/model"
)

// An etcdClient calls one node through etcd's JSON gateway.
type etcdClient struct {
	url          string
	serializable bool // reads ask this node alone
}

type (
	etcdKey struct {
		Key          []byte `json:"key"`
		Value        []byte `json:"value,omitempty"`
		Serializable bool   `json:"serializable,omitempty"`
	}
	etcdCompare struct {
		Key     []byte `json:"key"`
		Target  string `json:"target"`
		Value   []byte `json:"value,omitempty"`
		Version *int   `json:"version,omitempty"`
	}
	etcdTxn struct {
		Compare []etcdCompare        `json:"compare"`
		Success []map[string]etcdKey `json:"success"`
	}
	etcdAnswer struct {
		Kvs       []etcdKey
		Succeeded bool
	}
)

func callEtcd[Request etcdKey | etcdTxn](ctx context.Context, url string, request Request) (answer etcdAnswer, err error) {
	body, _ := json.Marshal(request) // these types always encode
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	response, err := http.DefaultClient.Do(post)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return answer, errors.New(response.Status)
	}
	err = json.NewDecoder(response.Body).Decode(&answer)
	return answer, err
}

func (c etcdClient) Put(ctx context.Context, key, value string) error {
	_, err := callEtcd(ctx, c.url+"/v3/kv/put", etcdKey{Key: []byte(key), Value: []byte(value)})
	return err
}

func (c etcdClient) Delete(ctx context.Context, key string) error {
	_, err := callEtcd(ctx, c.url+"/v3/kv/deleterange", etcdKey{Key: []byte(key)})
	return err
}

func (c etcdClient) Get(ctx context.Context, key string) (string, bool, error) {
	answer, err := callEtcd(ctx, c.url+"/v3/kv/range", etcdKey{Key: []byte(key), Serializable: c.serializable})
	if len(answer.Kvs) == 0 {
		return "", false, err
	}
	return string(answer.Kvs[0].Value), true, err
}

func (c etcdClient) CompareAndSet(ctx context.Context, key, expect string, found bool, value string) (bool, error) {
	compare := etcdCompare{Key: []byte(key), Target: "VERSION", Version: new(0)}
	if found {
		compare = etcdCompare{Key: []byte(key), Target: "VALUE", Value: []byte(expect)}
	}
	put := map[string]etcdKey{"requestPut": {Key: []byte(key), Value: []byte(value)}}
	answer, err := callEtcd(ctx, c.url+"/v3/kv/txn", etcdTxn{[]etcdCompare{compare}, []map[string]etcdKey{put}})
	return answer.Succeeded, err
}

func TestEtcdIsLinearizableUnlessReadsAreSerializable(t *testing.T) {
	nodes := testserver.Etcd(t)
	var clients []consistencytest.Store
	for i, node := range nodes {
		clients = append(clients, consistencytest.Named(fmt.Sprint("node ", i), etcdClient{url: node.URL}))
	}
	awaitLeader := func(clients ...consistencytest.Store) {
		for _, client := range clients {
			require.Eventually(t, func() bool {
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				defer cancel()
				_, _, err := client.Get(ctx, "ready")
				return err == nil
			}, time.Minute, 20*time.Millisecond)
		}
	}
	awaitLeader(clients...)

	r := consistencytest.New(t, consistencytest.Options{Timeout: 500 * time.Millisecond})
	workload := consistencytest.Workload{
		Users: 6, Duration: time.Second, Pause: 5 * time.Millisecond, WriteShare: 0.2, DeleteShare: 0.1, CompareAndSetShare: 0.3,
	}
	// Each node is paused in turn, so one of them is the leader.
	for i, node := range nodes {
		r.Annotate(fmt.Sprint("node ", i, " is paused"))
		node.Freeze()
		r.Run(workload, clients...)
		node.Thaw()
		r.Run(workload, clients...)
	}
	r.Annotate("node 0 is killed")
	nodes[0].Kill()
	r.Run(workload, clients...)
	awaitLeader(clients[1:]...)
	r.Run(workload, clients[1:]...)
	outcomes := map[string]int{}
	for _, op := range r.History().All() {
		outcomes[fmt.Sprint(op.Kind, " ", op.Status, " ", op.NotSwapped)]++
	}
	for _, outcome := range []string{"delete ok false", "cas ok false", "cas ok true", "cas unknown false"} {
		require.Positive(t, outcomes[outcome], outcome)
	}
	r.Require(model.Linearizable)

	// Node 0 is paused while the others restart and take a write. They send it no entry
	// before it has answered them, and are gone by the time that it could.
	nodes[0].Start()
	awaitLeader(clients...)
	r = consistencytest.New(t, consistencytest.Options{Timeout: time.Minute, Key: func(key string) string { return key }})
	require.NoError(t, r.User("ann", clients[0]).Put(t.Context(), "cart", "1 book"))
	nodes[0].Freeze()
	for _, step := range []func(*testserver.Server){(*testserver.Server).Kill, (*testserver.Server).Start} {
		step(nodes[1])
		step(nodes[2])
	}
	awaitLeader(clients[1:]...)
	require.NoError(t, r.User("ann", clients[1]).Put(t.Context(), "cart", "2 books"))
	nodes[1].Kill()
	nodes[2].Kill()
	nodes[0].Thaw()
	_, _, err := r.User("bob", etcdClient{url: nodes[0].URL, serializable: true}).Get(t.Context(), "cart")
	require.NoError(t, err)
	report, err := consistency.Check(t.Context(), r.History(), consistency.Options{Models: []model.Model{model.Linearizable}})
	require.NoError(t, err)
	require.Equal(t, model.Violated, report.Verdict())
}
