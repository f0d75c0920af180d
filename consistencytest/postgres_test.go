package consistencytest_test

import (
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/driver/postgres"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/model"
)

func TestPostgreSQLKeepsReadYourWritesOnlyOnThePrimary(t *testing.T) {
	connect := func(server *testserver.Server) *postgres.Store {
		pool, err := pgxpool.New(t.Context(), server.URL)
		require.NoError(t, err)
		t.Cleanup(pool.Close)
		return postgres.NewStore(pool, postgres.StoreOptions{})
	}
	server := testserver.Postgres(t)
	primary := connect(server)
	require.NoError(t, primary.CreateTable(t.Context()))
	standby := connect(testserver.PostgresStandby(t, server.Addr, 2*time.Second))

	consistencytest.Require(t, primary, model.All()...)

	got := watch(t, func(t testing.TB) {
		consistencytest.Require(t, consistencytest.Split(primary, standby), model.ReadYourWrites)
	})
	require.Contains(t, got.failure, "the store broke read-your-writes")
	require.Regexp(t, `shrunk to \d operations`, got.failure)
	t.Log(got.failure)
}
