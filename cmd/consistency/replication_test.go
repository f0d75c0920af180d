package main

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
)

// statements returns the SQL that an error tells its reader to run.
func statements(message string) []string {
	return regexp.MustCompile(`(?:CREATE|ALTER) [A-Z]+ .*;`).FindAllString(message, -1)
}

func TestProbeAndLogicalReplication(t *testing.T) {
	t.Parallel()
	publisher, subscriber := testserver.Postgres(t, "wal_level=logical"), testserver.Postgres(t, "wal_retrieve_retry_interval=50ms")
	await := func(query, want string) {
		deadline := time.Now().Add(time.Minute)
		for subscriber.SQL(query) != want {
			require.True(t, time.Now().Before(deadline), "%s is not %s", query, want)
			time.Sleep(50 * time.Millisecond)
		}
	}
	refused := func(write, read, cause string) []string {
		got := execute(t, "", "probe", "--write", write, "--read", read, "--writes", "1")
		require.Equal(t, 2, got.status, got.stdout)
		require.Contains(t, got.stderr, cause)
		return statements(got.stderr)
	}
	measures := func(write, read string) {
		await("SELECT count(*) FROM pg_subscription_rel WHERE srsubstate NOT IN ('s', 'r')", "0")
		got := probeLive(t, "--write", write, "--read", read, "--writes", "3", "--interval", "50ms", "--timeout", "30s", "--settle", "30s")
		require.Equal(t, 3, got.Writes)
		require.Zero(t, got.status+got.Errors+got.Unfinished, got.Notes)
	}
	publisher.SQL("CREATE TABLE orders (id int PRIMARY KEY)", "CREATE PUBLICATION shop FOR ALL TABLES")
	subscriber.SQL("CREATE TABLE orders (id int PRIMARY KEY)", fmt.Sprintf("CREATE SUBSCRIPTION copy CONNECTION '%s' PUBLICATION shop", publisher.URL))

	// A table that would be published at once is not created, until the user does as told.
	todo := refused(publisher.URL, subscriber.URL, "would be part of the publication shop")
	require.Len(t, todo, 2)
	publisher.SQL("INSERT INTO orders VALUES (1)")
	await("SELECT count(*) FROM orders", "1")
	subscriber.SQL(todo[0])
	publisher.SQL(todo[0])
	refused(publisher.URL, subscriber.URL, "does not receive the table")
	subscriber.SQL(strings.Replace(todo[1], " name ", " copy ", 1))
	measures(publisher.URL, subscriber.URL)

	// A publication of chosen tables leaves the new one out.
	publisher.SQL("CREATE PUBLICATION chosen FOR TABLE orders")
	subscriber.SQL("DROP SUBSCRIPTION copy")
	publisher.SQL("DROP PUBLICATION shop")
	subscriber.SQL(fmt.Sprintf("CREATE SUBSCRIPTION copy CONNECTION '%s' PUBLICATION chosen WITH (copy_data = false)", publisher.URL))
	write, read := publisher.URL+"&table=Other", subscriber.URL+"&table=Other"
	todo = refused(write, read, `does not receive the table public."Other"`)
	require.Len(t, todo, 3)
	subscriber.SQL(todo[0])
	publisher.SQL(todo[1])
	subscriber.SQL(todo[2])
	measures(write, read)

	// A subscriber is a primary too, whose own tables need no subscription.
	measures(subscriber.URL+"&table=own", subscriber.URL+"&table=own")
	publisher.SQL("INSERT INTO orders VALUES (2)")
	await("SELECT count(*) FROM orders", "2")
}
