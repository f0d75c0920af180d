package replicas_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/consistency/consistency/session"
	"github.com/consistency/consistency/session/replicas"
)

// This example needs a primary with a table of orders and a standby, and uses a pgx pool for
// each. It counts Ann's new order, however far behind the standby is.
func Example() {
	ctx := context.Background()
	connect := func(url string) *sql.DB {
		pool, err := pgxpool.New(ctx, url)
		if err != nil {
			log.Fatal(err)
		}
		return stdlib.OpenDBFromPool(pool)
	}
	checker, err := session.NewChecker(os.Getenv("SESSION_SECRET"), session.Options{})
	if err != nil {
		log.Fatal(err)
	}
	standbys := []*sql.DB{connect(os.Getenv("STANDBY_URL"))}
	db, err := replicas.New(checker, connect(os.Getenv("PRIMARY_URL")), standbys, replicas.Options{})
	if err != nil {
		log.Fatal(err)
	}

	ctx = checker.Open(ctx, "ann") // in a web service, checker.Middleware does this
	err = db.Write(ctx, func(tx *sql.Tx) error {
		_, err := tx.ExecContext(ctx, "INSERT INTO orders (customer) VALUES ('ann')")
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
	var orders int
	err = db.Read(ctx, func(q replicas.Querier) error {
		return q.QueryRowContext(ctx, "SELECT count(*) FROM orders WHERE customer = 'ann'").Scan(&orders)
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("orders:", orders)
}
