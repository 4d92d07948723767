package spool

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
)

const (
	retryRecoveryAfter = 30 * time.Second
	// maxWorthless is the size up to which a part without a header is taken for
	// one that was never written, rather than for a damaged one.
	maxWorthless = 4096
)

var errNothingToKeep = errors.New("not even its header is whole")

// leftBehind returns the patterns of the files that this daemon may have left:
// its own, and those of the host names that no running daemon has.
func (m *maintenance) leftBehind() []*files.Pattern {
	running := func(other *files.Pattern) bool { return files.IsLocked(other.LockPath()) }
	return append(slices.DeleteFunc(m.names.OtherHosts(), running), m.names)
}

// recoverAll closes the parts that no one writes, and returns when to try again.
func (m *maintenance) recoverAll(ctx context.Context) (again time.Duration) {
	if !m.resumes {
		return 0
	}
	var trouble error
	for _, names := range m.leftBehind() {
		parts, err := names.Open()
		trouble = errors.Join(trouble, files.IgnoreMissing(err))
		for _, p := range parts {
			if p.Path == *m.active.Load() {
				continue
			}
			// A part that was the active one a moment ago is gone by now.
			if err := files.IgnoreMissing(m.recoverPart(ctx, names, p)); err != nil && !errors.Is(err, files.ErrLocked) {
				trouble = fmt.Errorf("%s: %w", p.Path, err)
			}
		}
	}
	if trouble == nil {
		return 0
	}
	m.status.limited.Warn("cannot recover a file yet", "error", trouble)
	return retryRecoveryAfter
}

// recoverPart can be killed after any step, and run again.
func (m *maintenance) recoverPart(ctx context.Context, names *files.Pattern, p files.File) error {
	// Two daemons that start together may both have found it. The part's
	// replacement is locked too, since it takes the part's name.
	partLock, nextLock := files.Lock{Path: p.Path}, files.Lock{Path: files.Replacement.Of(p.Path)}
	defer partLock.Release()
	defer nextLock.Release()
	if err := partLock.AcquireExisting(); err != nil {
		return err
	}
	if err := m.policy.Load().MinFree.check(names.Root(), p.Size); err != nil {
		return err
	}
	c := recoveredCopy{ctx: ctx, salvage: m.salvage}
	err := m.create.replace(p.Path, nextLock.Path, func(out io.Writer) error {
		if err := nextLock.AcquireExisting(); err != nil {
			return err
		}
		return c.write(out, p.Path)
	})
	if err != nil && !errors.Is(err, errNothingToKeep) {
		return err
	}
	if err := files.IgnoreMissing(os.Remove(files.SideFile.Of(p.Path))); err != nil {
		return err
	}
	if err != nil {
		return m.setAside(p)
	}
	if err := m.publish(names, p.Path); err != nil {
		return err
	}
	m.status.count(func(s *Stats) { s.RecoveredFiles++ })
	m.status.log.Warn("recovered a file that was left open", "path", p.Path, "blocks", c.pieces-1, "damaged_bytes", c.damaged)
	return nil
}

func (m *maintenance) setAside(p files.File) error {
	if p.Size <= maxWorthless {
		m.status.log.Warn("removing a file that was left open", "path", p.Path, "error", errNothingToKeep)
		return os.Remove(p.Path)
	}
	aside := files.Damaged.Of(p.Path)
	m.status.log.Error("setting aside a file that was left open", "path", p.Path, "to", aside, "error", errNothingToKeep)
	return atomicfile.RenameNew(p.Path, aside)
}
