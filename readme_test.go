package consistency_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/consistencytest"
	"github.com/consistency/consistency/lww"
	"github.com/consistency/consistency/model"
	"github.com/consistency/consistency/session"
	"github.com/consistency/consistency/sim"
	"github.com/consistency/consistency/vclock"
)

// The README shows parts of this file, and a test holds it to that.

func connect() (primary, replica consistencytest.Store) {
	cluster, _ := sim.New(sim.Options{}) // with no lag
	return cluster.ClientAt(0), cluster.ClientAt(1)
}

func TestReplica(t *testing.T) {
	primary, replica := connect() // any clients with Put and Get
	consistencytest.Require(t, consistencytest.Split(primary, replica), model.ReadYourWrites)
}

type document struct {
	Text    string
	Version int64
}

func TestTheServiceOfTheReadme(t *testing.T) {
	const secret = "sixteen random bytes"
	cache := map[string]document{"/cart": {"1 book", 1}}
	primary := map[string]document{"/cart": {"2 books", 2}}

	checker, _ := session.NewChecker(secret, session.Options{})
	handler := checker.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		op := checker.Start(r.Context(), r.URL.Path) // a handler that writes calls op.Wrote
		doc, found := cache[r.URL.Path]
		if op.Read(doc.Version, found) != nil { // older than what this user wrote or saw
			doc = primary[r.URL.Path]
		}
		fmt.Fprint(w, doc.Text)
	}))

	writer := checker.Open(t.Context(), "")
	checker.Start(writer, "/cart").Wrote(2)
	for token, want := range map[string]string{"": "1 book", checker.Token(writer): "2 books"} {
		request, response := httptest.NewRequest(http.MethodGet, "/cart", nil), httptest.NewRecorder()
		request.Header.Set("Consistency-Token", token)
		handler.ServeHTTP(response, request)
		require.Equal(t, want, response.Body.String())
	}
}

func Example_versions() {
	paris, _ := vclock.Clock{}.Tick("paris")
	tokyo, _ := vclock.Clock{}.Tick("tokyo")
	red := lww.Version[string]{ID: "1", Vector: paris, Timestamp: time.Unix(10, 0), Value: "red"}
	blue := lww.Version[string]{ID: "2", Vector: tokyo, Timestamp: time.Unix(20, 0), Value: "blue"}
	result, _ := lww.Resolver[string]{}.Resolve(red, blue)
	fmt.Println(paris.Compare(tokyo), result.Latest.Value)
	// Output: concurrent blue
}
