package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
	"github.com/dnscapd/dnscapd/internal/record/spool"
)

// idleTick is how often time moves on when there are no interfaces to say so.
const idleTick = 200 * time.Millisecond

// Live is a running capture. Its methods may be called from any goroutine, but
// Reload and Stop only from one.
type Live struct {
	budget   budget
	settings atomic.Pointer[settings]
	board    board
	duties   daemonDuties

	interfaces   *capture.Live // nil for dnstap alone
	cdns, pcapng *spool.Spool  // pcapng may be nil

	stopping chan struct{}
	done     chan struct{}
	err      error // valid once done is closed
}

func liveOrigin(cfg *config.Config) origin {
	return origin{live: true, packets: len(cfg.Capture.Interfaces) > 0, dnstap: cfg.Capture.DnstapSocket != ""}
}

// Start begins to capture. If it fails, it has left no file behind.
func Start(cfg *config.Config, log *slog.Logger) (*Live, error) {
	l := &Live{budget: newBudget(cfg, true), stopping: make(chan struct{}), done: make(chan struct{})}
	s, err := newSettings(cfg, liveOrigin(cfg), l.budget)
	if err != nil {
		return nil, err
	}
	l.settings.Store(s)
	l.duties.log = log
	started := time.Now()
	if err := l.open(s, log); err != nil {
		l.closeSources()
		return nil, errors.Join(err, l.closeOutputs(context.Background()))
	}

	l.board.progress, l.duties.lastSave = started, started
	q := newSequencer(s, liveOrigin(cfg), l.budget, l.cdns, &l.board, true)
	q.daemon = &l.duties
	q.start(started.UnixNano())
	if l.pcapng != nil {
		l.duties.packetLog = startPacketLog(l.pcapng, s, started.UnixNano(), l.interfaceStats)
	}
	go func() {
		defer close(l.done)
		l.err = run(context.Background(), l.budget, l.read, q)
	}()
	return l, nil
}

func (l *Live) open(s *settings, log *slog.Logger) (err error) {
	c := &s.cfg.Capture
	if len(c.Interfaces) > 0 {
		l.interfaces, err = capture.OpenLive(capture.LiveOptions{
			Interfaces:  c.Interfaces,
			Ports:       c.Ports,
			Tunnels:     c.Tunnels,
			Promiscuous: c.Promiscuous,
			BufferSize:  int(c.BufferSize),
			Libpcap:     c.Backend == config.BackendLibpcap,
			Logger:      log,
		})
	}
	if err == nil && c.DnstapSocket != "" {
		l.duties.server, err = dnstap.Listen(c.DnstapSocket, log)
	}
	if err == nil {
		l.cdns, err = spool.Open(s.cdnsSpool(l.budget, log))
	}
	if err == nil && s.cfg.PCAPNG.Enabled {
		l.pcapng, err = spool.Open(s.pcapngSpool(l.budget, log))
	}
	return err
}

func (l *Live) read(b *batch) (err error) {
	if l.interfaces != nil {
		err = l.interfaces.Read(&b.frames)
	} else {
		select {
		case <-time.After(idleTick):
		case <-l.stopping:
			err = io.EOF
		}
		b.frames.Clock = time.Now().UnixNano()
	}
	b.settings = l.settings.Load()
	if unfit := b.applyFilter(); unfit != nil {
		l.duties.filterWarning.Do(func() { l.duties.log.Warn("packets are recorded unfiltered", "error", unfit) })
	}
	return err
}

// HeapLimit returns how much of memory_limit is left for the Go heap, or zero
// if there is no limit.
func (l *Live) HeapLimit() int64 { return l.budget.heap }

// Reload goes on with cfg, which must differ from the running configuration
// only in keys that need no restart. If that changes anything, new files begin.
// After an error nothing has changed.
func (l *Live) Reload(cfg *config.Config) error {
	old := l.settings.Load()
	s, err := newSettings(cfg, liveOrigin(cfg), l.budget)
	if err != nil || s.sameAs(old) {
		return err
	}
	if now, was := &cfg.Capture, &old.cfg.Capture; l.interfaces != nil && (now.Tunnels != was.Tunnels || !slices.Equal(now.Ports, was.Ports)) {
		if err := l.interfaces.Select(now.Ports, now.Tunnels); err != nil {
			return err
		}
	}
	l.settings.Store(s)
	return nil
}

// Rotate has the open files closed and new ones begun.
func (l *Live) Rotate() { l.duties.rotateNow.Store(true) }

// Done is closed when the capture has ended: by Stop, or by an error that Stop
// then returns.
func (l *Live) Done() <-chan struct{} { return l.done }

// Stop writes all that has been captured and closes the files. When ctx ends it
// gives up, and leaves what is open for the next start to recover.
func (l *Live) Stop(ctx context.Context) error {
	if l.duties.server != nil {
		l.duties.server.Close()
	}
	if l.interfaces != nil {
		l.interfaces.Stop()
	}
	close(l.stopping)
	select {
	case <-l.done:
	case <-ctx.Done():
		return errors.New("stop: ran out of time with items still to write; the next start recovers the open file")
	}
	l.closeSources()
	return errors.Join(l.err, l.closeOutputs(ctx))
}

func (l *Live) closeSources() {
	if l.duties.server != nil {
		l.duties.server.Close()
	}
	if l.interfaces != nil {
		l.interfaces.Close()
	}
}

// closeOutputs closes both at once, so that neither uses up the other's time.
func (l *Live) closeOutputs(ctx context.Context) error {
	pcapngErr := make(chan error, 1)
	go func() { pcapngErr <- l.closePCAPNG(ctx) }()
	var err error
	if l.cdns != nil {
		err = l.cdns.Close(ctx)
	}
	return errors.Join(err, <-pcapngErr)
}

func (l *Live) closePCAPNG(ctx context.Context) error {
	if l.pcapng == nil {
		return nil
	}
	if l.duties.packetLog != nil {
		select {
		case <-l.duties.packetLog.done:
		case <-ctx.Done():
			return fmt.Errorf("close the pcapng file: %w", ctx.Err())
		}
	}
	return l.pcapng.Close(ctx)
}
