package spool

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
)

// A keeper looks after the files that are not open: it recovers, hands to the
// hook and deletes them, each on a goroutine of its own.
type keeper struct {
	names   *files.Pattern
	status  *status
	salvage func(io.Reader, func([]byte) error) ([]byte, error)
	hooks   *hooks

	recovery, retention bell

	policy atomic.Pointer[Policy]
	active atomic.Pointer[string] // the part that recovery must leave alone
}

func newKeeper(o Options, names *files.Pattern, s *status) *keeper {
	k := &keeper{
		names: names, status: s, salvage: o.Salvage, hooks: newHooks(o, s),
		recovery: make(bell, 1), retention: make(bell, 1),
	}
	k.setPolicy(o.Policy)
	k.setActive("")
	k.recovery.ring()
	return k
}

// start starts the goroutines. The stop that it returns lets them finish the
// work that is due, which they cut short once ctx has ended.
func (k *keeper) start(ctx context.Context) (stop func()) {
	stopRecovery := k.recovery.serve(func() time.Duration { return k.recoverAll(ctx) })
	stopRetention := k.retention.serve(func() time.Duration { return k.prune(time.Now()) })
	var running sync.WaitGroup
	running.Go(func() { k.hooks.run(ctx, k.retention) })
	return func() {
		// Each makes work for the next.
		stopRecovery()
		close(k.hooks.queue)
		running.Wait()
		stopRetention()
	}
}

func (k *keeper) setPolicy(p Policy) {
	k.policy.Store(&p)
	k.retention.ring()
}

func (k *keeper) setActive(part string) { k.active.Store(&part) }

// publish gives a whole and durable part its closed name, or else the next free one.
func (k *keeper) publish(part string) error {
	path := strings.TrimSuffix(part, files.OpenSuffix)
	err := atomicfile.RenameNew(part, path)
	for errors.Is(err, fs.ErrExist) {
		path = k.names.Successor(path)
		err = atomicfile.RenameNew(part, path)
	}
	if err != nil {
		return err
	}
	err = atomicfile.SyncDirectory(filepath.Dir(path))
	k.status.log.Debug("file closed", "path", path)
	k.hooks.add(k.policy.Load().OnClose, path)
	k.retention.ring()
	return ignoreMissing(err)
}

// A bell wakes a goroutine without ever blocking the one that rings it.
type bell chan struct{}

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// serve calls work after each ring, and after the time that work returns unless
// that is zero. Its stop waits for the work that is due; no ring may follow.
func (b bell) serve(work func() (again time.Duration)) (stop func()) {
	var running sync.WaitGroup
	running.Go(func() {
		var later <-chan time.Time
		for {
			select {
			case <-later:
			case _, open := <-b:
				if !open {
					return
				}
			}
			later = nil
			if again := work(); again > 0 {
				later = time.After(again)
			}
		}
	})
	return func() {
		close(b)
		running.Wait()
	}
}
