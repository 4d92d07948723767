package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files"
)

const (
	// pollEvery is the pause between two looks at the files.
	pollEvery = 200 * time.Millisecond
	// listShare keeps the listing of a large directory to this part of the time.
	listShare = 50
	// behindAfter is how long one round may take before the user is told.
	behindAfter = 10 * time.Second
)

// Follow makes a scan go on with what a daemon writes, until its context ends. It
// gives each item once, as it reaches the disk. So a block may come in pieces: each
// has only the items, malformed messages and statistics that are new. The scan ends
// by itself only if no directory is named, once the files are closed.
type Follow struct {
	// FromNow leaves out what is there already.
	FromNow bool
	// WrittenSince leaves out, unread, the closed files of a directory that were
	// last written before it.
	WrittenSince time.Time
	// Warn takes the warnings and faults as they come. [Set.Err] only says that
	// there were faults, if the scan ends by itself.
	Warn func(string)
	// CaughtUp, if not nil, is called whenever all that was on the disk has been delivered. An
	// error ends the scan.
	CaughtUp func() error
}

// A follower is the state of a scan that follows, from one round to the next.
type follower struct {
	Follow
	directories []string
	// known has the files of the last listing, by the names that they have once
	// they are closed.
	known            map[string]*File
	listed, nextList time.Time
	listFailed       bool
	hadFaults        bool

	unfinished unfinishedBlocks
	// behindAt is when the present round will have taken too long.
	roundBegan, behindAt time.Time
}

// A position says how far a followed file has been read.
type position struct {
	done   bool // it is closed and read, gone, or not C-DNS
	blocks int  // finished ones
	// If file is still the same, the next block starts at offset, or after
	// plainBytes of blocks.
	file               fs.FileInfo
	offset, plainBytes int64
	// seen is the open file and its side file as they were before the last round.
	seen [2]fs.FileInfo
}

func (s *Set) startFollowing(ctx context.Context, arguments []argument) {
	s.follower = &follower{Follow: *s.options.Follow, known: map[string]*File{}, unfinished: unfinishedBlocks{}}
	for _, from := range arguments {
		if from.directory {
			s.follower.directories = append(s.follower.directories, from.path)
		} else {
			s.add(ctx, from)
		}
	}
}

func (s *Set) follow(ctx context.Context, request Request, tasks []*task) error {
	f, pending := s.follower, s.Files
	// What a pipe gives is never there already.
	fromNow := f.FromNow && !slices.ContainsFunc(pending, func(file *File) bool { return file.stream != nil })
	for skipping := fromNow; ; skipping = false {
		pending = append(pending, s.findNewFiles(ctx, skipping)...)
		slices.SortStableFunc(pending, func(a, b *File) int { return a.start.Compare(b.start) })
		s.Files = slices.DeleteFunc(slices.Clone(pending), func(file *File) bool { return !file.hasChanged() })

		request.totalsOnly = skipping
		f.roundBegan = time.Now()
		f.behindAt = f.roundBegan.Add(behindAfter)
		err := s.scanFiles(ctx, request, tasks)
		s.passOnWarnings()
		if err == nil && f.CaughtUp != nil {
			err = f.CaughtUp()
		}
		pending = slices.DeleteFunc(pending, func(file *File) bool { return file.position.done })
		if err != nil {
			return err
		}
		if len(pending)+len(f.directories) == 0 {
			s.endFollowing(skipping)
			return nil
		}
		select {
		case <-time.After(pollEvery):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *Set) endFollowing(skippedAll bool) {
	if skippedAll {
		s.follower.Warn("there is nothing to follow, as the files are closed; name their directory")
	}
	if s.follower.hadFaults {
		s.faults = append(s.faults, errors.New("not all could be read"))
	}
}

func (s *Set) passOnWarnings() {
	s.follower.hadFaults = s.follower.hadFaults || len(s.faults) > 0
	for _, text := range slices.Concat(s.warnings, s.Faults()) {
		s.follower.Warn(text)
	}
	s.warnings, s.notes, s.faults, s.unreadable = nil, nil, nil, nil
}

// checkPace runs before each delivery.
func (f *follower) checkPace() {
	if now := time.Now(); now.After(f.behindAt) {
		f.Warn(fmt.Sprintf("falling behind: this data was on the disk %v ago", now.Sub(f.roundBegan).Round(time.Second)))
		f.behindAt = now.Add(time.Minute)
	}
}

// findNewFiles lists the directories, if that is due.
func (s *Set) findNewFiles(ctx context.Context, skipClosed bool) (found []*File) {
	f, began := s.follower, time.Now()
	if began.Before(f.nextList) {
		return nil
	}
	listed := make(map[string]*File, len(f.known))
	var opening time.Duration
	var trouble error
	allGone := len(f.known) > 0
	for _, directory := range f.directories {
		err := files.Walk(directory, func(path string, _ fs.DirEntry) {
			name := strings.TrimSuffix(path, files.OpenSuffix)
			known := lookUp(f.known, name)
			allGone = allGone && known == nil
			file := cmp.Or(known, lookUp(listed, name))
			if file == nil && ctx.Err() == nil {
				start := time.Now()
				if file = s.openNewFile(path, skipClosed); file != nil && !file.position.done {
					found = append(found, file)
				}
				opening += time.Since(start)
			}
			if file != nil {
				listed[name] = file
			}
		})
		// The daemon makes a directory again that was removed.
		if files.IgnoreMissing(err) != nil {
			maps.Copy(listed, f.known)
			trouble = errors.Join(trouble, err)
		}
	}
	if trouble != nil && !f.listFailed {
		f.Warn(trouble.Error())
	}
	// Retention takes the oldest first, so while one known file is left, no later one has gone unseen.
	if away := began.Sub(f.listed); allGone && trouble == nil && away > behindAfter {
		f.Warn(fmt.Sprintf("all files of %v ago have been removed; items may be missing from later ones", away.Round(time.Second)))
	}
	f.listFailed, f.listed = trouble != nil, began
	f.known, f.nextList = listed, began.Add(listShare*(time.Since(began)-opening))
	return found
}

// lookUp also finds a file under the name that it had before on_close compressed it.
func lookUp(byName map[string]*File, name string) *File {
	if file := byName[name]; file != nil || files.Stem(name) == name {
		return file
	}
	return byName[strings.TrimSuffix(name, filepath.Ext(name))]
}

// openNewFile returns nil if it is too early to tell what the file is.
func (s *Set) openNewFile(path string, skipClosed bool) *File {
	file := &File{Path: path, listed: true}
	info, err := os.Stat(path)
	skipClosed = skipClosed || err == nil && info.ModTime().Before(s.follower.WrittenSince)
	if skipClosed && !files.IsOpen(path) || err == nil && !info.Mode().IsRegular() {
		file.position.done = true
		return file
	}
	err = s.peek(file)
	if file.emptyOpen != nil && !errors.Is(err, cdns.ErrFormat) {
		return nil
	}
	if err != nil {
		file.position.done = true
		if namedLikeCDNS(path) || !isOtherContent(err) {
			s.report(file, err)
		}
	}
	return file
}

// hasChanged spares the reading of an open file to which nothing was added.
func (f *File) hasChanged() (changed bool) {
	for i, path := range [...]string{f.Path, files.SideFile.Of(f.Path)} {
		now, _ := os.Stat(path) // nil for one that is missing
		before := f.position.seen[i]
		f.position.seen[i] = now
		if now == nil || before == nil {
			changed = changed || i == 0 || now != before
		} else {
			changed = changed || !os.SameFile(now, before) || now.Size() != before.Size() || !now.ModTime().Equal(before.ModTime())
		}
	}
	return changed
}
