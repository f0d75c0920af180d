package vclock_test

import (
	"fmt"

	"github.com/consistency/consistency/vclock"
)

func Example() {
	var start vclock.Clock
	post, _ := start.Tick("alice")
	aside, _ := start.Tick("bob")
	reply, _ := aside.Merge(post).Tick("bob") // Bob has seen the post

	fmt.Println(post, post.Compare(aside), aside)
	fmt.Println(post, post.Compare(reply), reply)
	// Output:
	// {alice:1} concurrent {bob:1}
	// {alice:1} before {alice:1,bob:2}
}
