package s3_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/consistency/consistency/driver/s3"
)

func Example() {
	// This stands in for the service, and gives each object its own path as its content.
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Last-Modified", "Mon, 05 Jan 2026 12:00:00 GMT")
		fmt.Fprint(w, "the object ", r.URL.Path)
	}))
	defer service.Close()

	// For a real service, give its host and set Secure.
	client, err := minio.New(service.Listener.Addr().String(), &minio.Options{
		Creds:      credentials.NewStaticV4("access key", "secret key", ""),
		Region:     "us-east-1",
		MaxRetries: 1,
	})
	if err != nil {
		log.Fatal(err)
	}
	store := s3.NewStore(client, "my-bucket", "carts/")
	value, found, err := store.Get(context.Background(), "alice")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(value, found)
	// Output: the object /my-bucket/carts/alice true
}
