package postgres_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/consistency/consistency/driver/postgres"
)

// This example needs a server at POSTGRES_URL. It prints "1 book true".
func Example() {
	ctx := context.Background()
	pool, err := pgxpool.New(ctx, os.Getenv("POSTGRES_URL"))
	if err != nil {
		log.Fatal(err)
	}
	defer pool.Close()

	store := postgres.NewStore(pool, postgres.StoreOptions{})
	if err := store.CreateTable(ctx); err != nil {
		log.Fatal(err)
	}
	if err := store.Put(ctx, "cart", "1 book"); err != nil {
		log.Fatal(err)
	}
	value, found, err := store.Get(ctx, "cart")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(value, found)
}
