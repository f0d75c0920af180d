package connect

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/consistency/consistency/internal/testkit/proptest"
)

func TestRedact(t *testing.T) {
	for raw, want := range map[string]string{
		"sim:?lag=1s":                                    "sim:?lag=1s",
		"redis://cache:6379/2":                           "redis://cache:6379/2",
		"redis://:secret@[::1]:6379":                     "redis://xxxxx@[::1]:6379",
		"redis://:sec/r@et@cache":                        "redis://xxxxx@cache",
		"redis://:secret":                                "redis://xxxxx",
		"cache:6379":                                     "cache:6379",
		"ann:secret@cache":                               "xxxxx",
		"host=db password=secret":                        "xxxxx",
		"nats://token@a:1,nats://t@b:2":                  "nats://xxxxx@a:1,nats://xxxxx@b:2",
		"nats://a:1, tls://b:2,ws://u:p,w@c":             "nats://a:1,tls://b:2,ws://xxxxx@c",
		"https://cdn?sig=a,nats://secret":                "https://cdn",
		"https://cdn/a?sig=secret#more":                  "https://cdn/a",
		"postgres://a:1,b:2/d?password=":                 "postgres://a:1,b:2/d",
		"postgres://db/d?password=se@cr":                 "postgres://xxxxx",
		"postgres://db/d&password=secr":                  "postgres://db/d",
		"postgres://db/d?password=se&cr&sslmode=require": "postgres://db/d?sslmode=require",
		"s3://b/p?endpoint=http%3A%2F%2Fminio:9000":      "s3://b/p?endpoint=http%3A%2F%2Fminio:9000",
		"s3://b/p?endpoint=http://a:secret%40minio":      "s3://b/p",
	} {
		require.Equal(t, want, Redact(raw))
	}
}

// shapes are the places where users put a password, at PW.
var shapes = []string{
	"redis://:PW@host:1", "rediss://ann:PW@host/0", "postgres://ann:PW@host/db?sslmode=disable", "postgres://host/db?password=PW",
	"postgres://ann:PW@host:x/db", "postgres://ann:PW@host/db?sslmode=wrong", "postgres://host/db?connect_timeout=x&password=PW",
	"s3://key:PW@bucket/p?endpoint=http://host", "s3://bucket?endpoint=http://key:PW@host", "https://ann:PW@host/p", "https://host/p?token=PW",
	"nats://ann:PW@host:1,nats://PW@host:2", "redis://host:1?master_name=m&password=PW", "redis://:PW@host:1?read_only=true",
	"mysql://ann:PW@host", "ann:PW@host", "redis:/:PW@host", "host=db password=PW",
	"redis://host:1/0,password=PW", "redis://host,password=PW", "redis://host:1?db=1?password=PW", "postgres://host/db;Pwd=PW", "postgres://host/password=PW",
}

// showsNothing checks the name and the error of a URL whose password, typed as
// it is, has a mark on either side of filler. It connects to nothing.
func showsNothing(t require.TestingT, shape, filler string) (accepted bool) {
	raw := strings.Replace(strings.ReplaceAll(shape, "host", "127.0.0.1"), "PW", "LEFT"+filler+"RIGHT", 1)
	shown := Redact(raw)
	u, err := parse(raw)
	if err == nil {
		var c client
		if c, err = newClient(u, Reader); err == nil {
			go func() { _ = c.close() }() // a pool may take half a second
			shown += u.Host + u.Path      // a client's errors may name these
		}
		err = secretsOf(u).hide(err)
	}
	if err != nil {
		shown += err.Error()
	}
	require.NotContains(t, shown, "LEFT", raw)
	// After "&", the rest of a parameter's value is a parameter like any other.
	if !strings.Contains(shape, "=PW") || !strings.Contains(filler, "&") {
		require.NotContains(t, shown, "RIGHT", raw)
	}
	return err == nil
}

func TestNoPasswordShowsHoweverItIsTyped(t *testing.T) {
	verdicts := map[bool]int{}
	proptest.Check(t, func(r *rapid.T) {
		filler := rapid.StringOfN(rapid.RuneFrom([]rune("/?#@%:&= ,;'\\\n1a[é")), 0, 4, -1).Draw(r, "filler")
		for _, shape := range shapes {
			verdicts[showsNothing(r, shape, filler)]++
		}
	})
	require.Greater(t, verdicts[true], 100)
	require.Greater(t, verdicts[false], 100)
}

func FuzzRedact(f *testing.F) {
	for i, filler := range []string{"", "/", "?", "#", "@", "%", "@x/", "&", " ", "\n"} {
		f.Add(uint8(i), filler)
	}
	f.Fuzz(func(t *testing.T, shape uint8, filler string) {
		if strings.Contains(filler, "&") && strings.Contains(filler, "=") {
			t.Skip("a parameter could name a file, or make a pool connect")
		}
		showsNothing(t, shapes[int(shape)%len(shapes)], filler)
	})
}
