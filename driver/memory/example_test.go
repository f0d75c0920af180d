package memory_test

import (
	"context"
	"fmt"
	"log"

	"github.com/consistency/consistency/driver/memory"
)

func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	bus := memory.NewBus(memory.Options{})
	for _, message := range []string{"first", "last"} {
		if err := bus.Publish(ctx, "updates", []byte(message)); err != nil {
			log.Fatal(err)
		}
	}
	err := bus.Consume(ctx, "updates", "paris", func(message []byte) error {
		fmt.Println(string(message))
		if string(message) == "last" {
			stop()
		}
		return nil
	})
	fmt.Println(err)
	// Output:
	// first
	// last
	// context canceled
}
