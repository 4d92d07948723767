package archive

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

// ErrNoFiles is wrapped by the fault of a directory that holds no C-DNS.
var ErrNoFiles = errors.New("no C-DNS files in this directory")

// report notes why a file, or a part of it, cannot be read.
func (s *Set) report(f *File, err error) {
	damage, damaged := errors.AsType[*cdns.DamageError](err)
	if failed, ok := errors.AsType[*fs.PathError](err); ok && !damaged {
		err = failed.Err // the path is added below
	}
	if f.Header == nil {
		s.unreadable = append(s.unreadable, f.Path)
	}
	switch {
	case f.emptyOpen != nil:
		s.reportOpen(f, f.emptyOpen)
	case f.listed && errors.Is(err, fs.ErrNotExist) && !isBrokenLink(f.Path):
		// Beside a daemon this is no fault: retention and on_close take files away.
		if s.follower != nil {
			s.warn(f.Path, "removed before it was read to its end; items are missing, perhaps also from later files")
		} else {
			s.warn(f.Path, "removed before it could be read")
		}
	case damaged && damage.Block > 0 && s.options.Salvage:
		s.warn(f.Path, err.Error())
	default:
		s.faults = append(s.faults, fmt.Errorf("%s: %w", f.Path, err))
	}
}

func isBrokenLink(path string) bool {
	_, err := os.Readlink(path)
	return err == nil
}

func (s *Set) reportOpen(f *File, r *fileReader) {
	switch {
	case !r.isOpen():
	case r.snapshot.State == files.Writing && r.snapshot.Damaged() == 0:
		s.notes = append(s.notes, writingNote(&f.totals))
	case s.options.Strict && r.snapshot.State == files.Abandoned:
		s.faults = append(s.faults, fmt.Errorf("%s: %s", f.Path, r.openNote(&f.totals)))
	default:
		s.warn(f.Path, r.openNote(&f.totals))
	}
}

func (s *Set) warn(path, text string) { s.warnings = append(s.warnings, path+": "+text) }

func (s *Set) reportDamage(f *File, err error) {
	if f.damaged.Add(1) <= maxDamage {
		s.report(f, err)
	}
}

// reportIndex notes what verify has found wrong with a file's index, if anything.
func (s *Set) reportIndex(f *File, err error) {
	switch {
	case err == nil, f.wrongIndex:
	case errors.Is(err, index.ErrWrong):
		f.wrongIndex = true
		s.report(f, fmt.Errorf("%w; 'dnscapd repair' writes a new one", err))
	case errors.Is(err, index.ErrMissing):
		s.unindexed = append(s.unindexed, f)
	default:
		s.warn(f.Path, err.Error()+"; "+indexAdvice)
	}
}

const indexAdvice = "the data is whole, and 'dnscapd repair' writes a copy that is faster to read"
