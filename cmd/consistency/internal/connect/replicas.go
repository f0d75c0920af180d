package connect

import (
	"context"
	"errors"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/consistency/consistency/driver/redis"
)

// A Redis client that is to read from replicas reads from the primary when there is
// none. That would measure a window of 0, so the stores here fail such reads.
var errNoReplica = errors.New("there is no replica that is ready, and the primary is not read in its place")

// knownReplicas has the servers that a client has found to be replicas. One that a
// failover promotes is still read, as it would be if the URL named it.
type knownReplicas struct{ ids sync.Map }

// admit returns an error unless the server is a replica, or has been one.
func (k *knownReplicas) admit(id string, isPrimary bool) error {
	if !isPrimary {
		k.ids.Store(id, true)
	}
	if _, known := k.ids.Load(id); !known {
		return errNoReplica
	}
	return nil
}

// clusterReplicas is a cluster whose reads go to replicas only.
type clusterReplicas struct {
	*redis.Store
	cluster *goredis.ClusterClient
	known   knownReplicas
}

func (c *clusterReplicas) Get(ctx context.Context, key string) (value string, found bool, err error) {
	node, err := c.cluster.SlaveForKey(ctx, key)
	if err != nil {
		return "", false, err
	}
	primary, err := c.cluster.MasterForKey(ctx, key)
	if err == nil {
		err = c.known.admit(node.Options().Addr, node == primary)
	}
	if err != nil {
		return "", false, err
	}
	value, found, err = redis.NewStore(node).Get(ctx, key)
	if err != nil {
		c.cluster.ReloadState(ctx) // in the background
	}
	return value, found, err
}

// groupReplicas is a Sentinel group whose reads go to replicas only.
type groupReplicas struct {
	*redis.Store
	known knownReplicas
	// refused is when a connection last reached the primary, or nil. Reads then fail at
	// once for a second, so that they do not flood it with new connections.
	refused atomic.Pointer[time.Time]
}

var runID = regexp.MustCompile(`run_id:\w+`)

// onConnect admits a new connection. A Sentinel, and a user who may not run INFO, pass.
func (g *groupReplicas) onConnect(ctx context.Context, conn *goredis.Conn) error {
	info, err := conn.Info(ctx).Result()
	if err != nil && !goredis.IsPermissionError(err) && !goredis.HasErrorPrefix(err, "unknown command") {
		return err
	}
	err = g.known.admit(runID.FindString(info), strings.Contains(info, "role:master"))
	if err != nil {
		g.refused.Store(new(time.Now()))
	}
	return err
}

func (g *groupReplicas) Get(ctx context.Context, key string) (value string, found bool, err error) {
	if refused := g.refused.Load(); refused != nil && time.Since(*refused) < time.Second {
		return "", false, errNoReplica
	}
	return g.Store.Get(ctx, key)
}
