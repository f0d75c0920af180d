package nats_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
)

func TestExample(t *testing.T) {
	printed := testserver.RunExample(t, Example, map[string]string{"NATS_URL": testserver.NATS(t).URL})
	require.Equal(t, "5242880 bytes\ncontext canceled\n", printed)
}
