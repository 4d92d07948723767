package top

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/read/archive"
)

// A Source has blocks that can be read again and again.
type Source interface {
	// End returns the first time after a closed source's items. It is zero for a
	// live source, which ends at the present.
	End() time.Time
	// Scan is like [archive.Set.Scan]. For a live source it goes on with new blocks.
	Scan(context.Context, archive.Request, func() archive.Worker, Progress) error
}

// Progress hears from a scan, on the goroutine that delivers its blocks.
type Progress struct {
	Warn func(string)
	// CaughtUp is called whenever all that the source has is delivered, with the time
	// span of its items, whether they were asked for or not. An error ends the scan.
	CaughtUp func(first, last time.Time) error
}

// Files is the [Source] of files and directories.
type Files struct {
	paths  []string
	end    time.Time
	faults error
	// noDaemon says that a directory was named, which the user may take for live.
	noDaemon bool
}

// writeSlack is by how much a file's clock may lag that of the items in it.
const writeSlack = 10 * time.Minute

// OpenFiles returns a live source if a daemon writes one of the files and until
// is zero. Otherwise the source ends with their last item, or at until.
func OpenFiles(ctx context.Context, paths []string, until time.Time) (*Files, error) {
	f, live := &Files{paths: paths}, false
	for _, path := range paths {
		written, err := isWritten(path)
		if err != nil {
			return nil, err
		}
		live = live || written
	}
	if live && until.IsZero() {
		return f, nil
	}
	f.noDaemon = until.IsZero() && slices.ContainsFunc(paths, isDirectory)
	set, err := archive.Open(ctx, paths, archive.Options{Progress: os.Stderr})
	if err != nil {
		return nil, err
	}
	defer set.Close()
	// Items without a time are in every window, so any end will do for them.
	f.end = cmp.Or(set.Summarize(ctx).Last, time.Unix(0, 0).UTC()).Add(time.Nanosecond)
	if !until.IsZero() && until.Before(f.end) {
		f.end = until
	}
	return f, ctx.Err()
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// isWritten is [files.IsWritten], but refuses a pipe.
func isWritten(path string) (bool, error) {
	info, err := os.Stat(path)
	switch {
	case path == "-" || err == nil && !info.IsDir() && !info.Mode().IsRegular():
		return false, fmt.Errorf("%s: top reads its files more than once, which a pipe does not allow", path)
	case err != nil:
		return false, err
	}
	return files.IsWritten(path)
}

// End is as in [Source].
func (f *Files) End() time.Time { return f.end }

// Err returns the faults that the last whole scan of closed files has met.
func (f *Files) Err() error { return f.faults }

// Scan is as in [Source].
func (f *Files) Scan(ctx context.Context, request archive.Request, newWorker func() archive.Worker, progress Progress) (err error) {
	var (
		set     *archive.Set
		options archive.Options
	)
	caughtUp := func() error {
		_, first, last := set.Seen()
		return progress.CaughtUp(first, last)
	}
	if f.end.IsZero() {
		options.Follow = &archive.Follow{WrittenSince: request.Since.Add(-writeSlack), Warn: progress.Warn, CaughtUp: caughtUp}
	}
	if set, err = archive.Open(ctx, f.paths, options); err != nil {
		return err
	}
	defer set.Close()
	if err := set.Scan(ctx, request, newWorker); err != nil || options.Follow != nil {
		return err
	}
	for _, text := range slices.Concat(set.Warnings(), set.Notes(), set.Faults()) {
		progress.Warn(text)
	}
	if f.noDaemon {
		progress.Warn("not live: no daemon was writing here when top began")
	}
	f.faults = set.Err()
	return caughtUp()
}
