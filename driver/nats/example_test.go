package nats_test

import (
	"context"
	"fmt"
	"log"
	"os"

	natsgo "github.com/nats-io/nats.go"

	"github.com/consistency/consistency/driver/nats"
)

// This example needs a server with JetStream at NATS_URL. It prints "5242880 bytes", although
// NATS takes 1 MiB in one message, and then "context canceled".
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	conn, err := natsgo.Connect(os.Getenv("NATS_URL"), natsgo.MaxReconnects(-1))
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()
	bus, err := nats.NewBus(ctx, conn, nats.Options{})
	if err != nil {
		log.Fatal(err)
	}
	if err := bus.Publish(ctx, "tables", make([]byte, 5<<20)); err != nil {
		log.Fatal(err)
	}
	err = bus.Consume(ctx, "tables", "auditor", func(message []byte) error {
		fmt.Println(len(message), "bytes")
		stop()
		return nil
	})
	fmt.Println(err)
}
