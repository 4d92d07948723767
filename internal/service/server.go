// Package service has what the daemon and the shipper need to run as services: a
// logger, an HTTP server for metrics and health, and sd_notify.
package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"runtime"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/exporter-toolkit/web"
	"golang.org/x/net/netutil"

	"github.com/dnscapd/dnscapd/internal/version"
)

// The bounds on what HTTP clients can take from a process beside a name server.
const (
	maxConnections = 64
	maxScrapes     = 4
	maxHeaderBytes = 16 << 10
	requestTimeout = 10 * time.Second
	idleTimeout    = 2 * time.Minute
)

// A Status is what a Server reports.
type Status struct {
	Collector prometheus.Collector
	// Health returns the present trouble, for /healthz.
	Health func() error
	Ready  func() bool
}

// A Server serves /metrics, /healthz and /readyz.
type Server struct {
	listener  net.Listener // nil if turned off
	webConfig string
	log       *slog.Logger
	http      http.Server
}

// CheckWebConfig checks a file in Prometheus's web-config format, if one is named.
func CheckWebConfig(path string) error {
	if err := web.Validate(path); err != nil {
		return fmt.Errorf("metrics.web_config_file: %w", err)
	}
	return nil
}

// Listen takes the port; requests wait for Serve. With an empty address the
// server does nothing. The key is the one that sets the address.
func Listen(key, address, webConfig string, log *slog.Logger) (*Server, error) {
	s := &Server{webConfig: webConfig, log: log}
	if address == "" {
		return s, nil
	}
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("serve metrics: %w; is dnscapd already running? Otherwise change %[2]s, or serve none with --set %[2]s=", err, key)
	} else if err != nil {
		return nil, fmt.Errorf("serve metrics: %w", err)
	}
	s.listener = netutil.LimitListener(listener, maxConnections)
	return s, nil
}

// Address returns where the server listens, or "".
func (s *Server) Address() string {
	if s.listener == nil {
		return ""
	}
	return s.listener.Addr().String()
}

// Serve answers requests in the background, until Close.
func (s *Server) Serve(status Status) {
	if s.listener == nil {
		return
	}
	s.http.Handler = status.handler()
	s.http.ReadTimeout, s.http.WriteTimeout, s.http.IdleTimeout = requestTimeout, requestTimeout, idleTimeout
	s.http.MaxHeaderBytes = maxHeaderBytes
	// Any client can cause these lines, so they must not be able to fill a log.
	s.http.ErrorLog = slog.NewLogLogger(s.log.Handler(), slog.LevelDebug)
	go func() {
		flags := &web.FlagConfig{WebConfigFile: &s.webConfig}
		if err := web.Serve(s.listener, &s.http, flags, slog.New(troubleOnly{s.log.Handler()})); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("metrics are no longer served", "error", err)
		}
	}()
}

// Close ends all connections and frees the port.
func (s *Server) Close() {
	if s.listener != nil {
		s.http.Close()
		s.listener.Close()
	}
}

func (s Status) handler() http.Handler {
	buildInfo := prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name:        "dnscapd_build_info",
		Help:        "Always 1; the labels say which build this is.",
		ConstLabels: prometheus.Labels{"version": version.String(), "goversion": runtime.Version()},
	}, func() float64 { return 1 })
	registry := prometheus.NewRegistry()
	registry.MustRegister(s.Collector, buildInfo, collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { answer(w, s.Health()) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if s.Ready() {
			answer(w, nil)
		} else {
			answer(w, errors.New("stopping"))
		}
	})
	return mux
}

func answer(w http.ResponseWriter, trouble error) {
	if trouble != nil {
		http.Error(w, trouble.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// troubleOnly passes on a library's warnings and errors, but not its chatter.
type troubleOnly struct{ slog.Handler }

func (h troubleOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}
