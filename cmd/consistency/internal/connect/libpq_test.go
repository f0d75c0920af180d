package connect

import (
	"crypto/tls"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
)

func takesLibpqParameters(t *testing.T, server *testserver.Server) {
	for _, parameters := range []string{
		"keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3&tcp_user_timeout=1000", "keepalives=0",
		"hostaddr=127.0.0.1", "gssencmode=disable&gsslib=gssapi&gssdelegation=0", "sslcompression=0&requiressl=0",
		"ssl_min_protocol_version=TLSv1.2", "load_balance_hosts=random", "client_encoding=auto",
		"connect_timeout=5&target_session_attrs=read-write&options=-c%20geqo%3Doff",
	} {
		mustOpen(t, server.URL+"&"+parameters, Writer)
	}
	_, port, _ := strings.Cut(server.Addr, ":")
	mustOpen(t, strings.Replace(server.URL, server.Addr, "", 1)+"&hostaddr=127.0.0.1&fallback_application_name=mine&port="+port, Reader)
	require.Equal(t, "1", server.SQL("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'mine'"))
	mustOpen(t, strings.Replace(server.URL, server.Addr, testserver.FreeAddr(t)+","+server.Addr, 1), Reader)

	for parameters, cause := range map[string]string{
		"gssencmode=require":           "gssencmode is not supported",
		"sslcrl=revoked.pem":           "sslcrl is not supported",
		"keepalives_idle=soon":         "keepalives_idle takes a whole number",
		"hostaddr=127.0.0.1,127.0.0.1": "one address for each host",
		"hostaddr=127.0.0.1:1":         "numeric IP addresses",
		"ssl_max_protocol_version=3":   "TLSv1.3",
		"load_balance_hosts=yes":       "disable or random",
	} {
		refuses(t, server.URL+"&"+parameters, Reader, cause)
	}
}

// This only parses, so nothing resolves or dials the hosts.
func TestHostaddrIsDialledAndTheHostIsVerified(t *testing.T) {
	u, err := url.Parse("postgres://a.invalid:1,b.invalid:2/d?hostaddr=127.0.0.1,127.0.0.2&ssl_min_protocol_version=TLSv1.3&sslmode=prefer")
	require.NoError(t, err)
	config, err := parseLibpqURL(u)
	require.NoError(t, err)
	describe := func() (targets []string) {
		for _, target := range targetsOf(&config.ConnConfig.Config) {
			verified := "plain"
			if target.TLSConfig != nil {
				verified = target.TLSConfig.ServerName
				require.EqualValues(t, tls.VersionTLS13, target.TLSConfig.MinVersion)
			}
			targets = append(targets, fmt.Sprint(target.Host, ":", target.Port, " ", verified))
		}
		return targets
	}
	a, b := "127.0.0.1:1 a.invalid, 127.0.0.1:1 plain", "127.0.0.2:2 b.invalid, 127.0.0.2:2 plain"
	require.Equal(t, a+", "+b, strings.Join(describe(), ", "))

	orders := map[string]bool{}
	for range 64 {
		shuffleHosts(&config.ConnConfig.Config)
		orders[strings.Join(describe(), ", ")] = true
	}
	require.Equal(t, map[string]bool{a + ", " + b: true, b + ", " + a: true}, orders)
}
