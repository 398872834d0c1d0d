// Package gateway serves a client's models over HTTP: the REST form of the Open
// Inference Protocol, and one page. It sees sequences and scores in plaintext, so
// it runs on the lab's own machine. docs/gateway.md is its manual.
package gateway

import (
	"cmp"
	"encoding/json"
	"log/slog"
	"net/http"
	"time"

	"golang.org/x/sync/semaphore"
	"golang.org/x/sync/singleflight"

	"github.com/cecilia-mpc/cecilia/online"
)

// The limits that apply where Options has a zero.
const (
	DefaultMaxBytes    = 16 << 20
	DefaultMaxResidues = 20_000_000
	// DefaultSessions is half of what the servers allow a member, which leaves the rest to its other commands.
	DefaultSessions = 32
)

// Options adjusts a gateway.
type Options struct {
	// Token, unless it is empty, must come with every request but those for the page's files.
	Token string
	// Hosts are the names by which it may be called, beside loopback and the address that a caller reached.
	Hosts []string
	// MaxBytes bounds a request's body, and MaxResidues the stock that it spends.
	MaxBytes, MaxResidues int64
	// Sessions bounds the requests that are scored at once. Others wait their turn.
	Sessions int
	// PadTo is that of every query.
	PadTo int
	// Wait is that of every session.
	Wait time.Duration
	// Version is the product's, for the server's metadata.
	Version string
	Logger  *slog.Logger
}

// Gateway is an [http.Handler].
type Gateway struct {
	options  Options
	client   *online.Client
	sessions *pool
	routes   *http.ServeMux
	bodies   *semaphore.Weighted // the bytes of the bodies that are held
	statuses singleflight.Group
}

// New returns a gateway to a client's models. It connects when it is first asked to.
func New(client *online.Client, options Options) *Gateway {
	options.MaxBytes = cmp.Or(options.MaxBytes, DefaultMaxBytes)
	options.MaxResidues = cmp.Or(options.MaxResidues, DefaultMaxResidues)
	options.Sessions = cmp.Or(options.Sessions, DefaultSessions)
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	g := &Gateway{
		options: options, client: client, routes: http.NewServeMux(),
		sessions: newPool(client, options.Sessions, options.Wait),
		bodies:   semaphore.NewWeighted(heldBodies * options.MaxBytes),
	}
	g.route(http.MethodGet, "/v2/health/live", live)
	g.route(http.MethodGet, "/v2/health/ready", g.ready)
	g.route(http.MethodGet, "/v2", g.serverMetadata)
	g.route(http.MethodGet, "/v2/{$}", g.serverMetadata)
	g.route(http.MethodGet, "/v2/models", g.listModels)
	for _, model := range []string{"/v2/models/{model}", "/v2/models/{model}/versions/{version}"} {
		g.route(http.MethodGet, model, g.modelMetadata)
		g.route(http.MethodGet, model+"/ready", g.modelReady)
		g.route(http.MethodPost, model+"/infer", g.infer)
	}
	g.routePage()
	g.routes.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		g.fail(w, r, failf(http.StatusNotFound, "there is no such route; sequences are scored by POST /v2/models/NAME/infer"))
	})
	return g
}

// Close ends the sessions, once no request is under way.
func (g *Gateway) Close() { g.sessions.close() }

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	setPolicy(w.Header())
	if err := cmp.Or(g.checkHost(r), checkOrigin(r)); err != nil {
		g.fail(w, r, err)
		return
	}
	g.routes.ServeHTTP(w, r)
}

// handler answers a request, or returns why not before it has written anything.
type handler func(w http.ResponseWriter, r *http.Request) error

// route adds a route that needs the token.
func (g *Gateway) route(method, path string, handle handler) {
	g.openRoute(method, path, func(w http.ResponseWriter, r *http.Request) error {
		if err := g.checkToken(w, r); err != nil {
			return err
		}
		return handle(w, r)
	})
}

// openRoute checks the method itself, since the ServeMux would not refuse it in JSON.
func (g *Gateway) openRoute(method, path string, handle handler) {
	g.routes.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
		if r.Method != method && (r.Method != http.MethodHead || method != http.MethodGet) {
			w.Header().Set("Allow", method)
			g.fail(w, r, failf(http.StatusMethodNotAllowed, "this route takes %s", method))
		} else if err := handle(w, r); err != nil {
			g.fail(w, r, err)
		}
	})
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = send(w, append(text, '\n')) // a caller that has gone cannot be told so
	return nil
}
