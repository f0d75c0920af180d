package replicas_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
)

func TestExample(t *testing.T) {
	primary := testserver.Postgres(t)
	primary.SQL("CREATE TABLE orders (customer text)")
	standby := testserver.PostgresStandby(t, primary.Addr, time.Hour)
	printed := testserver.RunExample(t, Example, map[string]string{
		"SESSION_SECRET": "0123456789abcdef",
		"PRIMARY_URL":    primary.URL,
		"STANDBY_URL":    standby.URL,
	})
	require.Equal(t, "orders: 1\n", printed)
}
