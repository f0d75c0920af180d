package postgres_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
)

func TestExample(t *testing.T) {
	printed := testserver.RunExample(t, Example, map[string]string{"POSTGRES_URL": testserver.Postgres(t).URL})
	require.Equal(t, "1 book true\n", printed)
}
