package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/record/diagnosis"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
	"github.com/dnscapd/dnscapd/internal/record/tally"
)

const (
	// idleTick is how often time moves on when there are no interfaces to say so.
	idleTick = 200 * time.Millisecond
	// stuckAfter is far longer than any stage should hold up the sequencer, which
	// gets a batch several times a second even when there is no traffic.
	stuckAfter = 15 * time.Second
)

// Live is a running capture. Its methods may be called from any goroutine, but
// Reload and Stop only from one.
type Live struct {
	budget   budget
	settings atomic.Pointer[settings]
	stats    sharedStats
	state    liveState

	interfaces *capture.Live // nil for dnstap alone
	outputs    []output
	memory     *callbackOutput // if not nil, it stands in for the outputs

	stopping chan struct{}
	done     chan struct{}
	err      error // valid once done is closed
}

func liveOrigin(cfg *config.Config) origin {
	return origin{live: true, packets: len(cfg.Capture.Interfaces) > 0, dnstap: cfg.Capture.DnstapSocket != ""}
}

// Start begins to capture. If it fails, it has left no file behind.
func Start(cfg *config.Config, log *slog.Logger) (*Live, error) { return start(cfg, log, nil) }

func start(cfg *config.Config, log *slog.Logger, memory *callbackOutput) (*Live, error) {
	l := &Live{budget: newBudget(cfg, true), memory: memory, stopping: make(chan struct{}), done: make(chan struct{})}
	set, err := newSettings(cfg, liveOrigin(cfg), l.budget)
	if err != nil {
		return nil, err
	}
	if set.tally, err = tally.New(cfg.MetricZones, cfg.Capture.ServerAddresses, nil); err != nil {
		return nil, err
	}
	l.settings.Store(set)
	started := time.Now()
	l.stats.progress = started
	l.state.monitor, l.state.lastCheckpoint = diagnosis.NewMonitor(log, started), started
	if err := l.openSources(&cfg.Capture, log); err != nil {
		l.closeSources()
		return nil, err
	}
	blocks, frames, err := l.openOutputs(set, started.UnixNano(), log)
	if err != nil {
		l.closeSources()
		return nil, errors.Join(err, l.closeOutputs(context.Background()))
	}

	s := newSequencer(set, liveOrigin(cfg), l.budget, blocks, &l.stats)
	l.state.interfaces = l.interfaces
	s.live, s.frameOutputs = &l.state, frames
	s.cutter.checkpointEndsBlock = memory != nil
	s.advance(started.UnixNano())
	go func() {
		defer close(l.done)
		l.err = run(context.Background(), l.budget, l.read, s)
	}()
	return l, nil
}

func (l *Live) openSources(c *config.Capture, log *slog.Logger) (err error) {
	if len(c.Interfaces) > 0 {
		l.interfaces, err = capture.OpenLive(capture.LiveOptions{
			Interfaces:  c.Interfaces,
			Ports:       c.Ports,
			Tunnels:     c.Tunnels,
			Promiscuous: c.Promiscuous,
			BufferSize:  int(c.BufferSize),
			Rings:       c.Rings,
			Libpcap:     c.Backend == config.BackendLibpcap,
			Logger:      log,
		})
	}
	if err == nil && c.DnstapSocket != "" {
		l.state.socket, err = dnstap.Listen(c.DnstapSocket, log)
	}
	return err
}

func (l *Live) read(b *inputBatch) (err error) {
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
	b.applyFilter()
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
	set, err := newSettings(cfg, liveOrigin(cfg), l.budget)
	if err != nil || set.sameAs(old) {
		return err
	}
	if set.tally, err = tally.New(cfg.MetricZones, cfg.Capture.ServerAddresses, old.tally); err != nil {
		return err
	}
	now, was := &cfg.Capture, &old.cfg.Capture
	if l.interfaces != nil && (now.Tunnels != was.Tunnels || !slices.Equal(now.Ports, was.Ports)) {
		if err := l.interfaces.Select(now.Ports, now.Tunnels); err != nil {
			return err
		}
	}
	l.settings.Store(set)
	return nil
}

// Rotate has the open files closed and new ones begun.
func (l *Live) Rotate() { l.state.rotateNow.Store(true) }

// Stuck returns an error if batches have stopped going through the stages. A
// full or stalled disk does not stop them, and a restart would not cure it.
func (l *Live) Stuck() error {
	_, _, progress := l.stats.read()
	if idle := time.Since(progress); idle > stuckAfter {
		return fmt.Errorf("the pipeline has made no progress for %v", idle.Round(time.Second))
	}
	return nil
}

// Health returns what keeps traffic from the disk at present, or nil.
func (l *Live) Health() error {
	faults := []error{l.Stuck()}
	for _, out := range l.outputs {
		if err := out.Err(); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", out.name(), err))
		}
	}
	return errors.Join(faults...)
}

// Stats returns the counters of all stages.
func (l *Live) Stats() Stats {
	s := Stats{Interfaces: l.interfaceStats()}
	for _, out := range l.outputs {
		out.addStats(&s)
	}
	s.Traffic, s.Blocks, _ = l.stats.read()
	s.Zones, s.Servers = l.settings.Load().tally.Rows()
	if l.state.socket != nil {
		s.Dnstap = l.state.socket.Stats()
	}
	return s
}

func (l *Live) interfaceStats() []capture.InterfaceStats {
	if l.interfaces == nil {
		return nil
	}
	return l.interfaces.Stats()
}

// Done is closed when the capture has ended: by Stop, or by an error that Stop
// then returns.
func (l *Live) Done() <-chan struct{} { return l.done }

// Stop writes all that has been captured and closes the files. When ctx ends it
// gives up, and leaves what is open for the next start to recover.
func (l *Live) Stop(ctx context.Context) error {
	if l.state.socket != nil {
		l.state.socket.Close()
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
	if l.state.socket != nil {
		l.state.socket.Close()
	}
	if l.interfaces != nil {
		l.interfaces.Close()
	}
}

// closeOutputs closes all at once, so that none uses up another's time.
func (l *Live) closeOutputs(ctx context.Context) error {
	faults := make([]error, len(l.outputs))
	var closing sync.WaitGroup
	for i, out := range l.outputs {
		closing.Go(func() { faults[i] = out.Close(ctx) })
	}
	closing.Wait()
	return errors.Join(faults...)
}
