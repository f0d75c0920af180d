package bench

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/s3"
	"github.com/consistency/consistency/lww/objects"
)

func TestObjectsOnS3(t *testing.T) {
	ctx := t.Context()
	server := httptest.NewServer(gofakes3.New(s3mem.New()).Server())
	defer server.Close()
	client, err := minio.New(strings.TrimPrefix(server.URL, "http://"), &minio.Options{
		Creds: credentials.NewStaticV4("test", "test-secret", ""), Region: "us-east-1", MaxRetries: 1,
	})
	require.NoError(t, err)
	require.NoError(t, client.MakeBucket(ctx, "data", minio.MakeBucketOptions{}))
	open := func(name, bucket string) *objects.Site {
		site, err := objects.Open(ctx, name, objects.Options{Stripes: s3.NewStripes(client, bucket, "stripes/")})
		require.NoError(t, err)
		return site
	}
	paris, tokyo := open("paris", "data"), open("tokyo", "data")

	const stripe = 1 << 20
	data := make([]byte, 2*stripe+5)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	_, err = paris.Put(ctx, "../any id?#", bytes.NewReader(data))
	require.NoError(t, err)
	stored := map[string]int64{}
	for object := range client.ListObjects(ctx, "data", minio.ListObjectsOptions{Recursive: true}) {
		require.NoError(t, object.Err)
		stored[object.Key] = object.Size
	}
	key := func(data []byte) string { return fmt.Sprintf("stripes/%x", sha256.Sum256(data)) }
	middle := key(data[stripe : 2*stripe])
	require.Equal(t, map[string]int64{key(data[:stripe]): stripe, middle: stripe, key(data[2*stripe:]): 5}, stored)

	message, err := paris.Updates(ctx, tokyo.Received())
	require.NoError(t, err)
	require.NoError(t, tokyo.Apply(ctx, message))
	result, found, err := tokyo.Get(ctx, "../any id?#")
	require.NoError(t, err)
	require.True(t, found)
	read := func(site *objects.Site) ([]byte, error) { return io.ReadAll(site.NewReader(ctx, result.Latest.Value)) }
	got, err := read(tokyo)
	require.NoError(t, err)
	require.True(t, bytes.Equal(data, got))

	_, err = client.PutObject(ctx, "data", middle, bytes.NewReader(data[:stripe]), stripe, minio.PutObjectOptions{DisableContentSha256: true})
	require.NoError(t, err)
	got, err = read(tokyo)
	require.ErrorIs(t, err, objects.ErrCorrupt)
	require.Len(t, got, stripe, "nothing of the changed stripe is returned")

	require.NoError(t, client.RemoveObject(ctx, "data", middle, minio.RemoveObjectOptions{}))
	_, err = read(tokyo)
	require.ErrorIs(t, err, objects.ErrCorrupt)
	require.ErrorContains(t, err, "is missing")

	lost := open("lima", "no-such-bucket")
	_, err = read(lost)
	require.ErrorContains(t, err, "NoSuchBucket")
	require.NotErrorIs(t, err, objects.ErrCorrupt)
	_, err = lost.Put(ctx, "doc", strings.NewReader("x"))
	require.ErrorContains(t, err, "NoSuchBucket")
	history, err := lost.History(ctx, "doc")
	require.NoError(t, err)
	require.Empty(t, history, "a version whose data was not stored does not appear")
}
