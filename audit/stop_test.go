package audit_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/audit"
	"github.com/consistency/consistency/driver/memory"
)

// A consumer that stayed would have the bus keep every later message for it.
func TestAMemberThatIsSlowToStopLeavesNoConsumerBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		bus := memory.NewBus(memory.Options{History: -1})
		group, err := audit.NewGroup([]string{"ann"}, audit.Options{Bus: bus})
		require.NoError(t, err)
		ctx, stop := context.WithCancel(t.Context())
		member, err := group.Join("ann", audit.MemberOptions{
			OnResult: func(audit.Result) { stop(); time.Sleep(time.Second) },
			OnError:  func(err error) { t.Error(err) },
		})
		require.NoError(t, err)
		require.ErrorIs(t, member.Run(ctx), context.Canceled)

		// What one more consumer has read is dropped, unless the bus waits for another.
		count := func(consumer string) (messages int) {
			limited, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			_ = bus.Consume(limited, "audit/", consumer, func([]byte) error { messages++; return nil })
			return messages
		}
		require.Positive(t, count("first"))
		require.Zero(t, count("second"))
	})
}
