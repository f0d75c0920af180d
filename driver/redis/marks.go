package redis

import (
	"context"
	"fmt"
	"time"

	goredis "github.com/redis/go-redis/v9"
)

// A MarkStore keeps the marks of package session, as its Options.MarkStore. Each user has
// one Redis hash, which expires when the user has stopped writing. Each call is one
// round trip. It is safe for concurrent use.
//
// A Redis that evicts keys, restarts empty or fails over to a replica that lagged loses
// marks, and nobody can tell. So give it the maxmemory-policy noeviction, under which a
// full server refuses a mark, and the checker counts that.
type MarkStore struct {
	store  *Store
	prefix string
}

// NewMarkStore returns a store whose keys are the prefix and then a user's name. Services
// that share a secret should share a prefix, such as "marks/", and nothing else may use
// it. The client remains the caller's to close.
func NewMarkStore(client goredis.UniversalClient, prefix string) *MarkStore {
	return &MarkStore{store: NewStore(client), prefix: prefix}
}

// loadMarks is a script because a cluster's client that reads from replicas would send a
// plain HGETALL to one, which may lag.
const loadMarks = `return redis.call('hgetall', KEYS[1])`

// Load returns the user's marks.
func (m *MarkStore) Load(ctx context.Context, user string) (map[string]string, error) {
	cmd, err := m.store.do(ctx, "eval", loadMarks, 1, m.prefix+user)
	if err != nil {
		return nil, err
	}
	pairs, err := cmd.StringSlice()
	if err != nil {
		return nil, fmt.Errorf("redis: eval: %w", err)
	}
	marks := make(map[string]string, len(pairs)/2)
	for i := 0; i+1 < len(pairs); i += 2 {
		marks[pairs[i]] = pairs[i+1]
	}
	return marks, nil
}

// mergeMarks takes the time to live in milliseconds, the number of obsolete marks, and then
// pairs of name and value: first the obsolete ones. It compares bytes itself, since Lua's
// own comparison follows the server's locale.
//
// Redis checks its memory limit only up to a script's first write, and lets HDEL pass. So
// the marks are set first, and an obsolete one counts as absent meanwhile.
const mergeMarks = `local function less(a, b)
  for i = 1, math.min(#a, #b) do
    if a:byte(i) ~= b:byte(i) then return a:byte(i) < b:byte(i) end
  end
  return #a < #b
end
local key, ttl, firstMark = KEYS[1], ARGV[1], 3 + 2 * tonumber(ARGV[2])
local obsolete = {}
for i = 3, firstMark - 1, 2 do
  if redis.call('hget', key, ARGV[i]) == ARGV[i + 1] then obsolete[ARGV[i]] = true end
end
for i = firstMark, #ARGV, 2 do
  local name, value = ARGV[i], ARGV[i + 1]
  local held = redis.call('hget', key, name)
  if not held or obsolete[name] or less(held, value) then redis.call('hset', key, name, value) end
  obsolete[name] = nil
end
for name in pairs(obsolete) do redis.call('hdel', key, name) end
if redis.call('pttl', key) < tonumber(ttl) then redis.call('pexpire', key, ttl) end
return 1`

// Merge removes the obsolete marks that are unchanged, raises the others, and keeps the
// user's marks for at least ttl, all in one atomic step.
func (m *MarkStore) Merge(ctx context.Context, user string, marks, obsolete map[string]string, ttl time.Duration) error {
	milliseconds := max(ttl.Milliseconds(), 0) + 1 // rounded up
	args := []any{"eval", mergeMarks, 1, m.prefix + user, milliseconds, len(obsolete)}
	for name, value := range obsolete {
		args = append(args, name, value)
	}
	for name, value := range marks {
		args = append(args, name, value)
	}
	_, err := m.store.do(ctx, args...)
	return err
}
