package redis_test

import (
	"context"
	"fmt"
	"log"
	"os"

	goredis "github.com/redis/go-redis/v9"

	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/uot"
)

// This example needs a server at REDIS_URL. It checks each read as it happens, and prints
// "1 book true" and "violations: 0".
func Example() {
	ctx := context.Background()
	options, err := goredis.ParseURL(os.Getenv("REDIS_URL"))
	if err != nil {
		log.Fatal(err)
	}
	client := goredis.NewClient(options)
	defer client.Close()

	recorder := uot.NewRecorder(uot.Options{})
	store := recorder.User("ann").Wrap(redis.NewStore(client))
	if err := store.Put(ctx, "example/cart", "1 book"); err != nil {
		log.Fatal(err)
	}
	value, found, err := store.Get(ctx, "example/cart")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(value, found)
	fmt.Println("violations:", recorder.Counters().ReadYourWrites)
}
