package spool

import (
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// prune deletes the closed files that the policy no longer keeps, and returns
// when to look again.
func (k *keeper) prune(now time.Time) (again time.Duration) {
	policy := k.policy.Load()
	if policy.KeepFor == 0 && policy.KeepSize == 0 {
		return 0
	}
	files, err := k.names.Closed()
	if err != nil {
		k.status.limited(slog.LevelWarn, "cannot list old files", "error", err)
	}
	var total int64
	for _, f := range files {
		total += f.Size
	}
	for _, f := range files {
		tooOld := policy.KeepFor > 0 && now.Sub(f.Modified) > policy.KeepFor
		if tooMuch := policy.KeepSize > 0 && total > policy.KeepSize; !tooOld && !tooMuch {
			break
		}
		// Newer files do not pay for one that cannot be deleted.
		total -= f.Size
		k.delete(f.Path)
	}
	return min(max(policy.KeepFor/4, time.Second), time.Minute)
}

func (k *keeper) delete(path string) {
	err := os.Remove(path)
	if err == nil {
		removeEmptyFolders(filepath.Dir(path), k.names.Root())
		k.status.count(func(s *Stats) { s.DeletedFiles++ })
		k.status.log.Debug("old file deleted", "path", path)
	} else if ignoreMissing(err) != nil {
		k.status.limited(slog.LevelWarn, "cannot delete an old file", "error", err)
	}
}

// removeEmptyFolders removes folder and its parents below root, as far as they are empty.
func removeEmptyFolders(folder, root string) {
	for folder != root && unix.Rmdir(folder) == nil {
		folder = filepath.Dir(folder)
	}
}
