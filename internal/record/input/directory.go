package input

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/files"
)

// addDirectory adds the captures below a directory, and passes over other files.
func (s *Files) addDirectory(directory string) error {
	paths, err := regularFiles(directory)
	if err != nil {
		return err
	}
	var others []string
	for _, path := range paths {
		switch err := s.addPath(path); {
		case errors.Is(err, capture.ErrFormat), errors.Is(err, errCDNS):
			others = append(others, path)
		case err != nil:
			return err
		}
	}
	switch {
	case len(others) == len(paths):
		s.skip(fmt.Errorf("%s: no pcap, pcapng, snoop or dnstap file is in it", directory))
	case len(others) == 1:
		s.warn(fmt.Sprintf("skipped %q, which is no capture", others[0]))
	case len(others) > 1:
		s.warn(fmt.Sprintf("skipped %q and %d more files that are no captures", others[0], len(others)-1))
	}
	return nil
}

// regularFiles lists the files below a directory, each once, whatever links lead to it.
func regularFiles(directory string) (paths []string, _ error) {
	seen := map[string]bool{}
	err := files.Walk(directory, func(path string, _ fs.DirEntry) {
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() || errors.Is(err, fs.ErrNotExist) {
			return
		}
		if target := resolve(path); !seen[target] {
			seen[target] = true
			paths = append(paths, path)
		}
	})
	return paths, err
}

// resolve returns the absolute path without links, as far as that can be found.
func resolve(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}
