package connect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	nethttp "net/http"
	"net/url"
	"os"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	goredis "github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/consistency/consistency/driver/http"
	"github.com/consistency/consistency/driver/postgres"
	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/driver/s3"
)

var errReadOnly = errors.New("it is a read-only replica: write to its primary")

// silenceRedis stops the client from printing each failure that it also returns.
var silenceRedis = sync.OnceFunc(logging.Disable)

func newRedis(u *url.URL) (client, error) {
	silenceRedis()
	options, err := goredis.ParseURL(u.String())
	if err != nil {
		return client{}, err
	}
	options.Password = cmp.Or(options.Password, os.Getenv("REDISCLI_AUTH"))
	options.MaxRetries, options.DialerRetries = -1, 1
	options.PoolSize = cmp.Or(options.PoolSize, maxConnections)
	// The caller's deadline is the only one, unless the URL sets another.
	options.ContextTimeoutEnabled = true
	options.ReadTimeout, options.WriteTimeout = cmp.Or(options.ReadTimeout, -1), cmp.Or(options.WriteTimeout, -1)
	// These notices relax timeouts in mid-run, and setting them up looks up the host.
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	c := goredis.NewClient(options)
	prepare := func(ctx context.Context) error {
		// A user who may not run INFO learns of a replica from the first write.
		if info, _ := c.Info(ctx, "replication").Result(); strings.Contains(info, "slave_read_only:1") {
			return errReadOnly
		}
		return nil
	}
	return client{redis.NewStore(c), prepare, c.Close}, nil
}

func newPostgres(u *url.URL) (client, error) {
	config, err := pgxpool.ParseConfig(u.String())
	if withURL, ok := errors.AsType[*pgconn.ParseConfigError](err); ok {
		withURL.ConnString = Redact(u.String())
	}
	if err != nil {
		return client{}, err
	}
	// The client takes every parameter that it does not know for a setting.
	settings := config.ConnConfig.RuntimeParams
	options := postgres.StoreOptions{Table: settings["table"]}
	delete(settings, "table")
	settings["application_name"] = cmp.Or(settings["application_name"], "consistency")
	if !u.Query().Has("pool_max_conns") {
		config.MaxConns = maxConnections
	}
	config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	if err != nil {
		return client{}, err
	}
	store := postgres.NewStore(pool, options)
	prepare := func(ctx context.Context) error {
		var readOnly string
		if err := pool.QueryRow(ctx, "SHOW transaction_read_only", pgx.QueryExecModeExec).Scan(&readOnly); err != nil {
			return err
		} else if readOnly == "on" {
			return errReadOnly
		}
		return store.CreateTable(ctx)
	}
	return client{store, prepare, func() error { pool.Close(); return nil }}, nil
}

func newHTTP(u *url.URL) (client, error) {
	if u.Hostname() == "" {
		return client{}, errors.New("the URL has no host")
	}
	transport, closeIdle := newTransport()
	return client{http.NewStore(&nethttp.Client{Transport: transport}, u), nil, closeIdle}, nil
}

// newTransport returns a transport that keeps a connection for each reader.
func newTransport() (transport *nethttp.Transport, closeIdle func() error) {
	transport = nethttp.DefaultTransport.(*nethttp.Transport).Clone()
	transport.MaxIdleConns, transport.MaxIdleConnsPerHost = maxConnections, maxConnections
	return transport, func() error { transport.CloseIdleConnections(); return nil }
}

func newS3(u *url.URL) (client, error) {
	endpoint, options, err := s3Options(u)
	if err != nil {
		return client{}, err
	}
	transport, closeIdle := newTransport()
	transport.DisableCompression = true
	options.Transport = transport
	c, err := minio.New(endpoint, options)
	if err != nil {
		return client{}, err
	}
	prefix := strings.Trim(u.Path, "/")
	if prefix != "" {
		prefix += "/"
	}
	return client{s3.NewStore(c, u.Host, prefix), nil, closeIdle}, nil
}

// s3Options reads s3://[KEY:SECRET@]BUCKET/PREFIX?endpoint=URL&region=NAME. What
// the URL leaves out comes from the environment, and never from the network.
func s3Options(u *url.URL) (host string, options *minio.Options, err error) {
	if u.Host == "" || u.Port() != "" {
		return "", nil, errors.New("the form is s3://BUCKET/PREFIX?endpoint=http://HOST:PORT")
	}
	query := u.Query()
	for name := range query {
		if name != "endpoint" && name != "region" {
			return "", nil, fmt.Errorf("the parameter %q is unknown: there are endpoint and region", name)
		}
	}
	address := cmp.Or(query.Get("endpoint"), os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), "s3.amazonaws.com")
	if !strings.Contains(address, "://") {
		address = "https://" + address
	}
	endpoint, err := url.Parse(address)
	if err != nil || endpoint.Scheme != "http" && endpoint.Scheme != "https" || endpoint.Host == "" ||
		endpoint.User != nil || endpoint.RawQuery != "" || strings.Trim(endpoint.Path, "/") != "" {
		return "", nil, errors.New("the endpoint must be http://HOST[:PORT] or https://HOST[:PORT]")
	}
	key, secret, token := os.Getenv("AWS_ACCESS_KEY_ID"), os.Getenv("AWS_SECRET_ACCESS_KEY"), os.Getenv("AWS_SESSION_TOKEN")
	if u.User != nil {
		key, token = u.User.Username(), ""
		secret, _ = u.User.Password()
	}
	if (key == "") != (secret == "") {
		return "", nil, errors.New("give both an access key and a secret, or neither")
	}
	return endpoint.Host, &minio.Options{
		Creds:      credentials.NewStaticV4(key, secret, token),
		Secure:     endpoint.Scheme == "https",
		Region:     cmp.Or(query.Get("region"), os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
		MaxRetries: 1,
	}, nil
}
