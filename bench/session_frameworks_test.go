package bench

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"
	"github.com/labstack/echo/v4"
	goredis "github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consistency/consistency/driver/redis"
	"github.com/consistency/consistency/internal/testkit/testserver"
	"github.com/consistency/consistency/session"
)

// frameworkRoutes are what each framework serves: /save, /stream and /socket.
type frameworkRoutes struct {
	checker     *session.Checker
	streamEnded chan struct{}
}

func (f frameworkRoutes) write(r *http.Request) { f.checker.Start(r.Context(), r.URL.Path).Wrote(5) }

// event sends one event of a stream, which goes on until the client leaves.
func (f frameworkRoutes) event(w io.Writer) {
	fmt.Fprint(w, "data: tick\n\n")
	time.Sleep(time.Millisecond)
}

func (f frameworkRoutes) stream(w http.ResponseWriter, r *http.Request) {
	f.write(r)
	for r.Context().Err() == nil {
		f.event(w)
		w.(http.Flusher).Flush()
	}
	f.streamEnded <- struct{}{}
}

// socket writes before the handshake, and again for the one message that it echoes.
func (f frameworkRoutes) socket(w http.ResponseWriter, r *http.Request) {
	f.write(r)
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = conn.CloseNow() }()
	kind, message, err := conn.Read(r.Context())
	if err == nil {
		f.checker.Start(r.Context(), string(message)).Wrote(6)
		_ = conn.Write(r.Context(), kind, message)
	}
}

func (f frameworkRoutes) gin() http.Handler {
	gin.SetMode(gin.ReleaseMode)
	engine := gin.New()
	engine.GET("/save", func(c *gin.Context) {
		c.Status(http.StatusCreated) // gin holds the header back
		f.write(c.Request)
	})
	engine.GET("/stream", func(c *gin.Context) {
		f.write(c.Request)
		c.Stream(func(w io.Writer) bool {
			f.event(w)
			return true
		})
		f.streamEnded <- struct{}{}
	})
	engine.GET("/socket", func(c *gin.Context) { f.socket(c.Writer, c.Request) })
	return f.checker.Middleware(engine)
}

func (f frameworkRoutes) echo() *echo.Echo {
	e := echo.New()
	e.GET("/save", func(c echo.Context) error {
		f.write(c.Request())
		return c.NoContent(http.StatusCreated)
	})
	e.GET("/fail", func(c echo.Context) error {
		f.write(c.Request())
		return echo.ErrConflict
	})
	e.GET("/stream", echo.WrapHandler(http.HandlerFunc(f.stream)))
	e.GET("/socket", echo.WrapHandler(http.HandlerFunc(f.socket)))
	return e
}

func (f frameworkRoutes) chi() http.Handler {
	// This wraps the writer as the logger of chi does, which picks its methods by those beneath.
	wrap := func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			next.ServeHTTP(middleware.NewWrapResponseWriter(w, r.ProtoMajor), r)
		})
	}
	router := chi.NewRouter()
	router.Use(wrap, f.checker.Middleware, middleware.Compress(1), wrap)
	router.Get("/save", func(w http.ResponseWriter, r *http.Request) {
		f.write(r)
		w.WriteHeader(http.StatusCreated)
	})
	router.Get("/stream", f.stream)
	router.Get("/socket", f.socket)
	return router
}

func TestSessionsInFrameworks(t *testing.T) {
	options, err := goredis.ParseURL(testserver.Redis(t).URL)
	require.NoError(t, err)
	client := goredis.NewClient(options)
	defer client.Close()
	checker, err := session.NewChecker("0123456789abcdef", session.Options{
		User:             func(r *http.Request) string { return r.Header.Get("User") },
		MarkStore:        redis.NewMarkStore(client, "marks/"),
		MarkStoreTimeout: time.Minute,
	})
	require.NoError(t, err)
	routes := frameworkRoutes{checker, make(chan struct{}, 1)}
	echoInside := routes.echo()
	echoInside.Use(echo.WrapMiddleware(checker.Middleware))

	// requireMark requires that the main cookie has the write of the response's path.
	requireMark := func(t *testing.T, user string, response *http.Response) {
		t.Helper()
		require.NotEmpty(t, response.Cookies())
		alone, err := session.NewChecker("0123456789abcdef", session.Options{})
		require.NoError(t, err)
		due, _ := alone.Start(alone.Open(t.Context(), user, response.Cookies()[0].Value), response.Request.URL.Path).Due()
		require.Equal(t, int64(5), due)
	}

	for name, handler := range map[string]http.Handler{
		"gin": routes.gin(), "echo": checker.Middleware(routes.echo()), "echo.WrapMiddleware": echoInside, "chi": routes.chi(),
	} {
		for _, http2 := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/http2=%v", name, http2), func(t *testing.T) {
				server := httptest.NewUnstartedServer(handler)
				server.EnableHTTP2 = http2
				server.StartTLS()
				defer server.Close()
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				get := func(path string) *http.Response {
					request, err := http.NewRequestWithContext(ctx, http.MethodGet, server.URL+path, nil)
					require.NoError(t, err)
					response, err := server.Client().Do(request)
					require.NoError(t, err)
					t.Cleanup(func() { response.Body.Close() })
					requireMark(t, "", response)
					return response
				}

				require.Equal(t, http.StatusCreated, get("/save").StatusCode)
				if name == "echo" || name == "echo.WrapMiddleware" {
					require.Equal(t, http.StatusConflict, get("/fail").StatusCode)
				}

				stream := get("/stream")
				line, err := bufio.NewReader(stream.Body).ReadString('\n')
				require.NoError(t, err)
				require.Equal(t, "data: tick\n", line)
				stream.Body.Close()
				select {
				case <-routes.streamEnded:
				case <-ctx.Done():
					t.Fatal("the stream did not notice that its client had left")
				}

				if http2 {
					return // WebSockets take over a connection of HTTP/1.1
				}
				dial := &websocket.DialOptions{HTTPClient: server.Client(), HTTPHeader: http.Header{"User": {name}}}
				conn, handshake, err := websocket.Dial(ctx, server.URL+"/socket", dial)
				require.NoError(t, err)
				defer func() { _ = conn.CloseNow() }()
				requireMark(t, name, handshake)
				require.NoError(t, conn.Write(ctx, websocket.MessageText, []byte("chat")))
				_, message, err := conn.Read(ctx)
				require.NoError(t, err)
				require.Equal(t, "chat", string(message))
				due, _ := checker.Start(checker.Open(ctx, name), "chat").Due()
				assert.Equal(t, int64(6), due, "a write on a socket is in the store before it is acknowledged")
			})
		}
	}
}
