package postgres_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/postgres"
	"github.com/consistency/consistency/internal/testkit/testserver"
)

// The command's tests do this with a real subscriber.
func refusesPublishedTables(t *testing.T, server *testserver.Server) {
	server.SQL("CREATE DATABASE shop", "CREATE USER app PASSWORD '"+testserver.Password+"'")
	url := strings.Replace(server.URL, "/postgres?", "/shop?", 1)
	admin := connect(t, url)
	run := func(statements string) {
		_, err := admin.Exec(t.Context(), statements)
		require.NoError(t, err)
	}
	create := func(searchPath, table string) error {
		pool := connect(t, strings.Replace(url, "//postgres:", "//app:", 1)+"&search_path="+searchPath)
		return postgres.NewStore(pool, postgres.StoreOptions{Table: table}).CreateTable(t.Context())
	}
	run(`CREATE SCHEMA "Sales"; CREATE TABLE orders (id int); CREATE PUBLICATION one FOR TABLE orders;
		GRANT ALL ON SCHEMA public, "Sales" TO app`)
	require.NoError(t, create("public", "early"), "a publication of other tables does no harm")

	var hasSchemaPublications bool
	require.NoError(t, admin.QueryRow(t.Context(), "SELECT current_setting('server_version_num')::int >= 150000").Scan(&hasSchemaPublications))
	if hasSchemaPublications {
		run(`CREATE PUBLICATION sales FOR TABLES IN SCHEMA "Sales"`)
		require.ErrorContains(t, create("public", "Sales.T"), `CREATE TABLE "Sales"."T" (key bytea PRIMARY KEY, value bytea NOT NULL);`)
		require.ErrorContains(t, create("%22Sales%22", ""), "the publication sales,")
		require.NoError(t, create("%22Sales%22", "public.elsewhere"))
	}

	run("CREATE PUBLICATION everything FOR ALL TABLES")
	require.ErrorContains(t, create("public", ""), "CREATE TABLE public.consistency_store (")
	require.ErrorContains(t, postgres.NewMetadata(admin, postgres.MetadataOptions{}).CreateTable(t.Context()), "CREATE TABLE public.consistency_objects (")
	require.NoError(t, create("public", "early"), "it exists")
	var created int
	require.NoError(t, admin.QueryRow(t.Context(), "SELECT count(*) FROM pg_tables WHERE tablename LIKE 'consistency%' OR tablename = 'T'").Scan(&created))
	require.Zero(t, created)
}
