package ship

import (
	"cmp"
	"errors"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
)

var errTaken = errors.New("another dnscapd ship is at work on these files")

// lock takes the directory's lock unless it is held. It is gone if the
// directory was replaced.
func (s *Shipper) lock() error {
	err := s.directory.lock.Acquire()
	if errors.Is(err, files.ErrLocked) {
		return errTaken
	}
	return err
}

// scan brings the backlogs up to date and deletes what is due. Trouble that may
// pass is counted and logged, and only the loss of the directory is returned.
func (s *Shipper) scan(now time.Time) error {
	end := s.scanning.begin()
	defer end()
	err := s.lock()
	if errors.Is(err, errTaken) {
		return err
	}
	if err == nil {
		err = s.scanLocked(now)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		s.stats.Errors++
		if s.stats.Trouble == nil {
			s.options.Log.Error("trouble with the directory", "error", err)
		}
	}
	s.stats.Trouble = err
	return nil
}

func (s *Shipper) scanLocked(now time.Time) error {
	found, err := s.directory.list(func(l listing) bool {
		return s.allBacklogs(func(b *backlog) bool { return b.isListed(l) })
	})
	whole := err == nil
	for _, u := range s.uploaders {
		lost, saveErr := u.backlog.update(found, whole, now)
		u.backlog.count(func(s *Stats) { s.Deleted += uint64(len(lost)) })
		for _, name := range lost {
			u.log.Error("file skipped, as it was deleted before it could be delivered", "file", name)
		}
		err = cmp.Or(err, saveErr)
	}
	if !s.options.Delete {
		return err
	}
	for _, group := range found {
		for _, f := range group {
			removeErr := s.removeIfDue(f, now)
			err = cmp.Or(err, removeErr)
		}
	}
	return err
}

func (s *Shipper) removeIfDue(f fileInfo, now time.Time) error {
	tooNew := s.options.DeleteAfter > 0 && f.age(now) < s.options.DeleteAfter
	if tooNew || !s.allBacklogs(func(b *backlog) bool { return b.isDelivered(f) }) {
		return nil
	}
	if !s.options.Own.Owns(s.directory.path(f.name)) {
		s.limitedLog.Warn("ship.delete keeps files that do not fit cdns.file_name and this host", "file", f.name)
		return nil
	}
	s.scanning.Note()
	removed, err := s.directory.remove(f)
	if removed {
		s.mu.Lock()
		s.stats.Removed++
		s.mu.Unlock()
	}
	return err
}

func (s *Shipper) allBacklogs(holds func(*backlog) bool) bool {
	for _, u := range s.uploaders {
		if !holds(u.backlog) {
			return false
		}
	}
	return true
}

func (s *Shipper) directoryStats() DirectoryStats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.stats
}
