package spool

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
	"github.com/dnscapd/dnscapd/internal/files/compression"
)

const (
	retryRecoveryAfter = 30 * time.Second
	// maxWorthless is the size up to which a part without a header is taken for
	// one that was never written, rather than for a damaged one.
	maxWorthless = 4096
	// damagedSuffix marks a part of which nothing could be read.
	damagedSuffix = ".damaged"
)

var errNothingToKeep = errors.New("not even its header is whole")

// recoverAll closes the parts that no one writes, and returns when to try again.
func (k *keeper) recoverAll(ctx context.Context) (again time.Duration) {
	if k.salvage == nil {
		return 0
	}
	parts, err := k.names.Open()
	for _, p := range parts {
		if p.Path == *k.active.Load() {
			continue
		}
		// A part that was the active one a moment ago is gone by now.
		if failed := ignoreMissing(k.recoverPart(ctx, p)); failed != nil {
			err = fmt.Errorf("%s: %w", p.Path, failed)
		}
	}
	if ignoreMissing(err) == nil {
		return 0
	}
	k.status.limited(slog.LevelWarn, "cannot recover a file yet", "error", err)
	return retryRecoveryAfter
}

// recoverPart can be killed after any step, and run again.
func (k *keeper) recoverPart(ctx context.Context, p files.File) error {
	f, err := os.Open(p.Path)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := k.policy.Load().MinFree.check(k.names.Root(), p.Size); err != nil {
		return err
	}
	format, _ := compression.FormatOfName(strings.TrimSuffix(p.Path, files.OpenSuffix))
	r := rebuild{ctx: ctx, salvage: k.salvage, format: format}
	err = replace(p.Path, hiddenPath(p.Path, nextSuffix), func(out *os.File) error { return r.run(out, f) })
	if err != nil && !errors.Is(err, errNothingToKeep) {
		return err
	}
	if err := ignoreMissing(os.Remove(hiddenPath(p.Path, sideSuffix))); err != nil {
		return err
	}
	if err != nil {
		return k.setAside(p)
	}
	if err := k.publish(p.Path); err != nil {
		return err
	}
	k.status.count(func(s *Stats) { s.RecoveredFiles++ })
	k.status.log.Warn("recovered a file that was left open", "path", p.Path, "blocks", r.pieces-1, "damaged_bytes", r.damaged)
	return nil
}

func (k *keeper) setAside(p files.File) error {
	if p.Size <= maxWorthless {
		k.status.log.Warn("removing a file that was left open", "path", p.Path, "error", errNothingToKeep)
		return os.Remove(p.Path)
	}
	aside := hiddenPath(p.Path, damagedSuffix)
	k.status.log.Error("setting aside a file that was left open", "path", p.Path, "to", aside, "error", errNothingToKeep)
	return atomicfile.RenameNew(p.Path, aside)
}
