package spool

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
)

// maintenance looks after the files that are not open: it recovers, hands to the
// hook and deletes them, each on a goroutine of its own.
type maintenance struct {
	names   *files.Pattern
	status  *status
	create  creator
	salvage Salvage
	hooks   *hooks
	// resumes says that the work that an earlier process left is taken up.
	resumes bool

	recovery, retention wakeup

	policy atomic.Pointer[Policy]
	active atomic.Pointer[string] // the part that recovery must leave alone
}

func newMaintenance(o Options, names *files.Pattern, create creator, s *status) *maintenance {
	m := &maintenance{
		names: names, status: s, create: create, salvage: o.Salvage, hooks: newHooks(o, s), resumes: !o.Wait,
		recovery: make(wakeup, 1), retention: make(wakeup, 1),
	}
	m.setPolicy(o.Policy)
	m.setActive("")
	m.resumeHooks()
	m.recovery.notify()
	return m
}

// resumeHooks queues the files that on_close had not finished with when the
// last process ended. It must run before any file is published.
func (m *maintenance) resumeHooks() {
	if !m.resumes {
		return
	}
	command := m.policy.Load().OnClose
	for _, names := range m.leftBehind() {
		if len(command) == 0 && names != m.names {
			continue // that daemon may come back, and run its own
		}
		marked, _ := names.Marked() // recovery reports a folder that cannot be read
		for _, f := range marked {
			if exists(f.Path) {
				m.hooks.add(command, f.Path)
			} else {
				unmark(f.Path)
			}
		}
	}
}

// start starts the goroutines. The stop that it returns lets them finish the
// work that is due, which they cut short once ctx has ended.
func (m *maintenance) start(ctx context.Context) (stop func()) {
	stopRecovery := m.recovery.serve(func() time.Duration { return m.recoverAll(ctx) })
	stopRetention := m.retention.serve(func() time.Duration { return m.prune(time.Now()) })
	var running sync.WaitGroup
	running.Go(func() { m.hooks.run(ctx, m.retention) })
	return func() {
		// Each makes work for the next.
		stopRecovery()
		close(m.hooks.queue)
		running.Wait()
		stopRetention()
	}
}

func (m *maintenance) setPolicy(p Policy) {
	m.policy.Store(&p)
	m.retention.notify()
}

func (m *maintenance) setActive(part string) { m.active.Store(&part) }

// publish gives a whole and durable part its closed name, or else the next free one.
func (m *maintenance) publish(names *files.Pattern, part string) error {
	command := m.policy.Load().OnClose
	path := strings.TrimSuffix(part, files.OpenSuffix)
	for exists(path) {
		path = names.Successor(path)
	}
	// The marker comes first, so that no crash can leave a closed file without it.
	if len(command) > 0 && m.resumes {
		_ = os.WriteFile(files.HookMarker.Of(path), nil, files.FileMode) // a full disk must not keep the file open
	}
	if err := atomicfile.RenameNew(part, path); err != nil {
		unmark(path)
		return err
	}
	err := atomicfile.SyncDirectory(filepath.Dir(path))
	m.status.log.Debug("file closed", "path", path)
	m.hooks.add(command, path)
	m.retention.notify()
	return files.IgnoreMissing(err)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// A wakeup wakes a goroutine without ever blocking the one that notifies it.
type wakeup chan struct{}

func (w wakeup) notify() {
	select {
	case w <- struct{}{}:
	default:
	}
}

// serve calls work after each notify, and after the time that work returns unless
// that is zero. Its stop waits for the work that is due; no notify may follow.
func (w wakeup) serve(work func() (again time.Duration)) (stop func()) {
	var running sync.WaitGroup
	running.Go(func() {
		var later <-chan time.Time
		for {
			select {
			case <-later:
			case _, open := <-w:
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
		close(w)
		running.Wait()
	}
}
