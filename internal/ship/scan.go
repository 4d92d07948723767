package ship

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// scan brings the backlogs up to date and deletes what is due. Trouble that may
// pass is counted and logged, and only the loss of the directory is returned.
func (s *Shipper) scan(now time.Time) error {
	defer s.scanning.begin()()
	err := s.directory.claim()
	if errors.Is(err, errTaken) {
		return err
	}
	if err == nil {
		err = s.survey(now)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		if s.local.Errors++; s.local.Trouble == nil {
			s.options.Log.Error("trouble with the directory", "error", err)
		}
	}
	s.local.Trouble = err
	return nil
}

func (s *Shipper) survey(now time.Time) error {
	files, err := s.directory.list(func(l listing) bool {
		return s.all(func(c *courier) bool { return c.isCovered(l) })
	})
	whole := err == nil
	for _, c := range s.couriers {
		lost, recordErr := c.update(files, whole)
		c.count(func(s *Stats) { s.Deleted += uint64(len(lost)) })
		for _, name := range lost {
			c.log.Error("file skipped, as it was deleted before it could be delivered", "file", name)
		}
		err = cmp.Or(err, recordErr)
	}
	if s.options.Delete {
		err = cmp.Or(err, s.removeDelivered(files, now))
	}
	return err
}

func (s *Shipper) removeDelivered(files listing, now time.Time) (trouble error) {
	for _, f := range files {
		spared := s.options.DeleteAfter > 0 && now.Sub(time.Unix(0, f.modified)) < s.options.DeleteAfter
		if spared || !s.all(func(c *courier) bool { return c.has(f) }) {
			continue
		}
		s.scanning.Beat()
		removed, err := s.directory.remove(f)
		if trouble = cmp.Or(trouble, err); removed {
			s.mu.Lock()
			s.local.Removed++
			s.mu.Unlock()
		}
	}
	return trouble
}

func (s *Shipper) all(holds func(*courier) bool) bool {
	return !slices.ContainsFunc(s.couriers, func(c *courier) bool { return !holds(c) })
}

func (s *Shipper) directoryStats() DirectoryStats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.local
}
