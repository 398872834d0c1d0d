package gateway

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// Serve answers on a listener until ctx ends. It then gives the requests under way
// until drain is over, and closes the gateway.
func (g *Gateway) Serve(ctx context.Context, listener net.Listener, drain time.Duration) error {
	defer g.Close()
	log := g.options.Logger
	server := &http.Server{
		Handler: g, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: callerPatience, IdleTimeout: idleLife, MaxHeaderBytes: 64 << 10,
	}
	defer server.Close()
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	log.Info("draining")
	draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), drain)
	defer cancel()
	if errors.Is(server.Shutdown(draining), context.DeadlineExceeded) {
		log.Warn("ending the requests that are still under way")
	}
	log.Info("stopped")
	return nil
}
