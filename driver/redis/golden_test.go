package redis_test

import (
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/session"
)

// Each line of the golden file is a command that makes what a release has left in Redis.
func TestWhatIsStoredInRedisIsUnchanged(t *testing.T) {
	server := testserver.Redis(t)
	ctx := t.Context()
	store := open(t, server.Addr, testserver.Password)
	checker, err := session.NewChecker("0123456789abcdef", session.Options{
		User:             func(*http.Request) string { return "" },
		MarkStore:        openMarks(t, server.Addr),
		MarkStoreTimeout: time.Minute,
		Now:              func() time.Time { return time.Unix(1_700_000_000, 0) },
	})
	require.NoError(t, err)

	checker.Start(checker.Open(ctx, "ann"), "cart").Wrote(7)
	require.NoError(t, store.Add(ctx, "tags", "new"))
	require.NoError(t, store.Increment(ctx, "likes", -2))
	commands := []string{
		"hset marks/ann " + strings.Join(strings.Fields(server.Command("hgetall", "marks/ann")), " "),
		"sadd tags " + strings.TrimSpace(server.Command("smembers", "tags")),
		"set likes " + strings.TrimSpace(server.Command("get", "likes")),
	}
	golden, err := os.ReadFile("testdata/keys-v1.golden")
	require.NoError(t, err)
	require.Equal(t, string(golden), strings.Join(commands, "\n")+"\n")

	server.Command("flushall")
	for command := range strings.Lines(string(golden)) {
		server.Command(strings.Fields(command)...)
	}
	due, _ := checker.Start(checker.Open(ctx, "ann"), "cart").Due()
	require.Equal(t, int64(7), due)
	elements, err := store.ReadSet(ctx, "tags")
	require.NoError(t, err)
	require.Equal(t, []string{"new"}, elements)
	count, err := store.ReadCounter(ctx, "likes")
	require.NoError(t, err)
	require.Equal(t, int64(-2), count)
}
