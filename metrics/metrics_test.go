package metrics

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/audit"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/session"
	"github.com/consistency/consistency/uot"
)

// page returns what a scrape of the collectors gets.
func page(t *testing.T, registry *prometheus.Registry) string {
	response := httptest.NewRecorder()
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
	require.Equal(t, http.StatusOK, response.Code, response.Body)
	return response.Body.String()
}

// number gives each counter in a struct the index of its name, which it appends.
func number(value reflect.Value, prefix string, names *[]string) {
	for field, v := range value.Fields() {
		switch v.Kind() {
		case reflect.Uint64:
			v.SetUint(uint64(len(*names)))
			*names = append(*names, prefix+field.Name)
		case reflect.Struct:
			number(v, prefix+field.Name+".", names)
		}
	}
}

func TestEachCounterHasItsSeries(t *testing.T) {
	var all struct {
		Session session.Counters
		UOT     uot.Counters
		Audit   audit.Statement
	}
	var names []string
	number(reflect.ValueOf(&all).Elem(), "", &names)
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		sendSession(out, all.Session)
		sendRecorder(out, all.UOT)
		sendMember(out, all.Audit)
	}))

	samples := regexp.MustCompile(`(?m)^(consistency_\S+) (\d+)$`).FindAllStringSubmatch(page(t, registry), -1)
	require.Len(t, samples, len(names), "a counter has no series")
	got := ""
	for _, sample := range samples {
		i, err := strconv.Atoi(sample[2])
		require.NoError(t, err)
		got += sample[1] + " " + names[i] + "\n"
	}
	want, err := os.ReadFile("testdata/series.txt")
	require.NoError(t, err)
	require.Equal(t, string(want), got)
}

func TestCollectorsFollowTheirSourcesAndPassPromtool(t *testing.T) {
	ctx, registry := t.Context(), prometheus.NewPedanticRegistry()
	checker, err := session.NewChecker("0123456789abcdef", session.Options{})
	require.NoError(t, err)
	recorder := uot.NewRecorder(uot.Options{Mode: uot.OnlineOnly})
	group, err := audit.NewGroup([]string{"ann"}, audit.Options{})
	require.NoError(t, err)
	member, err := group.Join("ann", audit.MemberOptions{})
	require.NoError(t, err)
	go func() { _ = member.Run(ctx) }()
	registry.MustRegister(Session(checker), Recorder(recorder), Member(member))

	request := checker.Open(ctx, "ann")
	checker.Start(request, "cart").Wrote(2)
	checker.Start(request, "cart").Read(1, true)
	for _, user := range []*uot.User{recorder.User("ann"), member.User()} {
		require.NoError(t, user.Write(ctx, "cart", "book", func(uot.Stamp) error { return nil }))
		_, err = user.Read(ctx, "cart", func() (uot.Reply, error) { return uot.Reply{}, nil })
		require.NoError(t, err)
	}
	require.NoError(t, member.Sync(ctx))

	text := page(t, registry)
	for _, name := range []string{"session", "uot", "audit"} {
		require.Contains(t, text, "\nconsistency_"+name+`_violations_total{model="read-your-writes"} 1`+"\n")
	}
	require.NotRegexp(t, `\b(ann|cart)\b`, text)
	testserver.Promtool(t, text, "check", "metrics")
}

func TestTwoCollectorsOfOneKindNeedALabel(t *testing.T) {
	registry := prometheus.NewPedanticRegistry()
	for _, store := range []string{"orders", "carts"} {
		labelled := prometheus.WrapRegistererWith(prometheus.Labels{"store": store}, registry)
		require.NoError(t, labelled.Register(Recorder(uot.NewRecorder(uot.Options{}))))
	}
	require.Contains(t, page(t, registry), `consistency_uot_reads_total{store="carts"} 0`)
}

func TestTheAlertRulesInTheManualFire(t *testing.T) {
	manual, err := os.ReadFile("../docs/sessions.md")
	require.NoError(t, err)
	rules := regexp.MustCompile("(?s)```yaml\r?\n(.*?)```").FindSubmatch(manual)
	require.NotNil(t, rules)
	cases, err := os.ReadFile("testdata/alerts.yml")
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "rules.yml"), rules[1], 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "alerts.yml"), cases, 0o600))
	testserver.Promtool(t, "", "test", "rules", filepath.Join(dir, "alerts.yml"))
}
