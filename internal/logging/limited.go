// Package logging keeps trouble that repeats from filling a log.
package logging

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// Limited returns a logger that writes each message at most once in an
// interval. The next line with that message says how many were suppressed.
// Messages must be constants, as each one is remembered.
func Limited(log *slog.Logger, interval time.Duration) *slog.Logger {
	return slog.New(limitedHandler{log.Handler(), &limiter{interval: interval, messages: map[string]history{}}})
}

type limitedHandler struct {
	slog.Handler
	limiter *limiter
}

func (h limitedHandler) Handle(ctx context.Context, r slog.Record) error {
	suppressed, due := h.limiter.admit(r.Message, r.Time)
	if !due {
		return nil
	}
	if suppressed > 0 {
		r = r.Clone()
		r.AddAttrs(slog.Int("suppressed", suppressed))
	}
	return h.Handler.Handle(ctx, r)
}

func (h limitedHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return limitedHandler{h.Handler.WithAttrs(attrs), h.limiter}
}

func (h limitedHandler) WithGroup(name string) slog.Handler {
	return limitedHandler{h.Handler.WithGroup(name), h.limiter}
}

type limiter struct {
	interval time.Duration

	mu       sync.Mutex
	messages map[string]history
}

type history struct {
	written    time.Time
	suppressed int // since then
}

func (l *limiter) admit(message string, now time.Time) (suppressed int, due bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	h := l.messages[message]
	if now.Sub(h.written) < l.interval {
		l.messages[message] = history{h.written, h.suppressed + 1}
		return 0, false
	}
	l.messages[message] = history{written: now}
	return h.suppressed, true
}
