package uot_test

import (
	"context"
	"fmt"

	"github.com/consistency/consistency/uot"
)

func Example() {
	ctx := context.Background()
	recorder := uot.NewRecorder(uot.Options{})
	alice := recorder.User("alice")

	primary, replica := map[string]string{}, map[string]string{"cart": "empty"}
	for _, value := range []string{"empty", "one book"} {
		_ = alice.Write(ctx, "cart", value, func(uot.Stamp) error {
			primary["cart"] = value
			return nil
		})
	}
	violations, _ := alice.Read(ctx, "cart", func() (uot.Reply, error) {
		value, found := replica["cart"]
		return uot.Reply{Value: value, Found: found}, nil
	})

	fmt.Println(violations)
	for _, op := range recorder.History().All() {
		fmt.Println(op.Logical, op)
	}
	// Output:
	// [read-your-writes: alice read "empty" from "cart", after writing a newer value]
	// {alice:1} alice write "cart" = "empty"
	// {alice:2} alice write "cart" = "one book"
	// {alice:3} alice read "cart" = "empty"
}

// A stamp can travel beside the value, here in a column of its own. The writer
// and the reader share nothing else.
func ExampleStamp() {
	ctx := context.Background()
	type row struct{ value, stamp string }
	var versions []row

	writer := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly}).User("billing-1")
	for _, plan := range []string{"free", "paid"} {
		_ = writer.Write(ctx, "plan", plan, func(stamp uot.Stamp) error {
			versions = append(versions, row{plan, stamp.String()})
			return nil
		})
	}

	reader := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly}).User("web-7")
	for _, r := range []row{versions[1], versions[0]} {
		violations, _ := reader.Read(ctx, "plan", func() (uot.Reply, error) {
			stamp, err := uot.ParseStamp(r.stamp)
			return uot.Reply{Value: r.value, Found: true, Stamp: stamp}, err
		})
		for _, v := range violations {
			fmt.Printf("%q, by %s, violates %s\n", r.value, v.Source.Author(), v.Model)
		}
	}
	// Output: "free", by billing-1, violates monotonic-reads
}

// A delete is a write of nothing. Here a cache goes on serving the deleted value.
func ExampleUser_Delete() {
	ctx := context.Background()
	alice := uot.NewRecorder(uot.Options{}).User("alice")
	primary, cache := map[string]string{}, map[string]string{}

	_ = alice.Write(ctx, "draft", "hello", func(uot.Stamp) error {
		primary["draft"], cache["draft"] = "hello", "hello"
		return nil
	})
	_ = alice.Delete(ctx, "draft", func(uot.Stamp) error {
		delete(primary, "draft")
		return nil
	})
	for _, store := range []map[string]string{primary, cache} {
		violations, _ := alice.Read(ctx, "draft", func() (uot.Reply, error) {
			value, found := store["draft"]
			return uot.Reply{Value: value, Found: found}, nil
		})
		fmt.Println(violations)
	}
	// Output:
	// []
	// [read-your-writes: alice read "hello" from "draft", after deleting it]
}
