package connect

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/base32"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/internal/testkit/testserver"
)

func clearNATS(t *testing.T) {
	for _, name := range []string{"USER", "PASSWORD", "TOKEN", "CREDS", "NKEY", "CERT", "KEY", "CA"} {
		t.Setenv("NATS_"+name, "")
	}
}

// tryBus opens a bus and publishes on it.
func tryBus(t *testing.T, options BusOptions) error {
	t.Helper()
	options.OnNotice = func(string) {}
	bus, err := OpenBus(t.Context(), options)
	if err != nil {
		require.NotContains(t, err.Error(), "Pa55")
		return err
	}
	defer bus.Close()
	return bus.Publish(t.Context(), "t", nil)
}

func save(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestBusTakesPasswordsAndTokens(t *testing.T) {
	clearNATS(t)
	users := testserver.NATS(t, fmt.Sprintf("authorization {user: ann, password: %q}", testserver.Password))
	tokens := testserver.NATS(t, fmt.Sprintf("authorization {token: %q}", testserver.Password))
	require.NoError(t, tryBus(t, BusOptions{URL: "nats://" + testserver.FreeAddr(t) + ", nats://ann:" + testserver.Password + "@" + users.Addr}))
	require.NoError(t, tryBus(t, BusOptions{URL: "nats://" + testserver.Password + "@" + tokens.Addr}))
	for url, cause := range map[string]string{
		"nats://ann:" + wrongPassword + "@" + users.Addr: "Authorization Violation",
		"nats://" + wrongPassword + "@" + tokens.Addr:    "Authorization Violation",
		"nats://Pa55,x@" + tokens.Addr:                   "starts with its scheme",
		"nats://ann:Pa55/@" + users.Addr:                 "malformed",
		"nats://ann:Pa55@" + testserver.FreeAddr(t):      "no servers available",
		"redis://" + users.Addr:                          "nats://HOST:PORT",
	} {
		require.ErrorContains(t, tryBus(t, BusOptions{URL: url}), cause)
	}
	t.Setenv("NATS_TOKEN", testserver.Password)
	require.NoError(t, tryBus(t, BusOptions{URL: tokens.URL}))
	t.Setenv("NATS_USER", "ann")
	t.Setenv("NATS_PASSWORD", testserver.Password)
	require.NoError(t, tryBus(t, BusOptions{URL: users.URL}))
}

func TestBusTakesCertificates(t *testing.T) {
	clearNATS(t)
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "test"
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	cert := save(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})))
	key := save(t, string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})))

	url := "tls://" + testserver.NATS(t, fmt.Sprintf("tls {cert_file: %q, key_file: %q, ca_file: %q, verify: true, timeout: 30}", cert, key, cert)).Addr
	require.NoError(t, tryBus(t, BusOptions{URL: url, Cert: cert, Key: key, CA: cert}))
	require.ErrorContains(t, tryBus(t, BusOptions{URL: url, Cert: cert, Key: key}), "certificate")
	require.Error(t, tryBus(t, BusOptions{URL: url, CA: cert}))
	require.ErrorContains(t, tryBus(t, BusOptions{URL: url, Cert: cert}), "give both")
}

// An nkey is a key pair in the text forms of NATS.
type nkey struct {
	public, seed string
	private      ed25519.PrivateKey
}

// newNKey makes a key of a kind: 'O' for an operator, 'A' an account, 'U' a user.
func newNKey(t *testing.T, kind byte) nkey {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	encode := func(data []byte) string {
		var crc uint16 // CRC-16/XMODEM
		for _, b := range data {
			crc ^= uint16(b) << 8
			for range 8 {
				crc = crc<<1 ^ 0x1021*(crc>>15)
			}
		}
		return base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(append(data, byte(crc), byte(crc>>8)))
	}
	prefix := (kind - 'A') << 3
	return nkey{
		encode(append([]byte{prefix}, public...)),
		encode(append([]byte{('S'-'A')<<3 | prefix>>5, prefix << 3}, private.Seed()...)),
		private,
	}
}

// issue returns a NATS JWT about subject.
func (k nkey) issue(subject nkey, claims string) string {
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode([]byte(`{"typ":"JWT","alg":"ed25519-nkey"}`)) + "." +
		encode(fmt.Appendf(nil, `{"iss":%q,"sub":%q,"nats":{"version":2,%s}}`, k.public, subject.public, claims))
	return signed + "." + encode(ed25519.Sign(k.private, []byte(signed)))
}

func TestBusTakesNKeysAndCredentialsFiles(t *testing.T) {
	clearNATS(t)
	operator, system, account, user := newNKey(t, 'O'), newNKey(t, 'A'), newNKey(t, 'A'), newNKey(t, 'U')
	url := testserver.NATS(t, fmt.Sprintf("authorization {users: [{nkey: %s}]}", user.public)).URL
	require.NoError(t, tryBus(t, BusOptions{URL: url, NKey: save(t, user.seed)}))
	require.ErrorContains(t, tryBus(t, BusOptions{URL: url, NKey: save(t, newNKey(t, 'U').seed)}), "Authorization Violation")

	const unlimited = `"subs":-1,"data":-1,"payload":-1`
	url = testserver.NATS(t,
		"operator: "+operator.issue(operator, `"type":"operator"`), "system_account: "+system.public, "resolver: MEMORY",
		fmt.Sprintf("resolver_preload {%s: %q, %s: %q}", system.public, operator.issue(system, `"type":"account"`), account.public,
			operator.issue(account, `"type":"account","limits":{"conn":-1,"disk_storage":-1,"streams":-1,`+unlimited+`}`)),
	).URL
	require.ErrorContains(t, tryBus(t, BusOptions{URL: url}), "Authorization Violation")
	t.Setenv("NATS_CREDS", save(t, fmt.Sprintf(
		"-----BEGIN NATS USER JWT-----\n%s\n------END NATS USER JWT------\n\n-----BEGIN USER NKEY SEED-----\n%s\n------END USER NKEY SEED------\n",
		account.issue(user, `"type":"user",`+unlimited), user.seed)))
	require.NoError(t, tryBus(t, BusOptions{URL: url}))
}

func TestASecretInPlaceOfItsFileIsNotShown(t *testing.T) {
	url := "nats://" + testserver.FreeAddr(t)
	for _, secret := range []string{newNKey(t, 'U').seed, "-----BEGIN USER NKEY SEED-----\nPa55\n", "nats://ann:Pa55@127.0.0.1"} {
		for _, variable := range []string{"NATS_CREDS", "NATS_NKEY", "NATS_CERT", "NATS_KEY", "NATS_CA"} {
			clearNATS(t)
			t.Setenv(variable, secret)
			err := tryBus(t, BusOptions{URL: url})
			require.ErrorContains(t, err, variable+" take the name of a file")
			require.NotContains(t, err.Error(), secret)
		}
	}
	clearNATS(t)
	require.ErrorContains(t, tryBus(t, BusOptions{URL: url, NKey: "no-such.nk"}), "no-such.nk")
}
