package spool

import (
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
)

// prune deletes the closed files that the policy no longer keeps, and returns
// when to look again.
func (m *maintenance) prune(now time.Time) (again time.Duration) {
	policy := m.policy.Load()
	if policy.KeepFor == 0 && policy.KeepSize == 0 {
		return 0
	}
	closed, err := m.names.Closed()
	if err != nil {
		m.status.limited.Warn("cannot list old files", "error", err)
	}
	var total int64
	for _, f := range closed {
		total += f.Size
	}
	for _, f := range closed {
		tooOld := policy.KeepFor > 0 && now.Sub(f.Modified) > policy.KeepFor
		if tooMuch := policy.KeepSize > 0 && total > policy.KeepSize; !tooOld && !tooMuch {
			break
		}
		// Newer files do not pay for one that cannot be deleted.
		total -= f.Size
		m.delete(f.Path)
	}
	return min(max(policy.KeepFor/4, time.Second), time.Minute)
}

func (m *maintenance) delete(path string) {
	unmark(path)
	err := m.names.Remove(path)
	if err == nil {
		m.status.count(func(s *Stats) { s.DeletedFiles++ })
		m.status.log.Debug("old file deleted", "path", path)
	} else if files.IgnoreMissing(err) != nil {
		m.status.limited.Warn("cannot delete an old file", "error", err)
	}
}
