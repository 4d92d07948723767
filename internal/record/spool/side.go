package spool

import (
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"hash/maphash"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
)

// A side file holds the unfinished block of a part. It consists of:
//
//	sideMagic
//	8 bytes   the number of chunks that precede the block in the part
//	...       the part's header and the block, compressed as they were given
//	4 bytes   a CRC-32 of all the above
//
// If the part turns out to hold more chunks than that number, the block has been
// superseded. So the side file can stay until its successor is durable, and no
// order of two writes matters.
const sideMagic = "dnscapd side 1\n"

// The bookkeeping files of the part a.part are .a.part and one of these.
const (
	sideSuffix = ".side"
	// nextSuffix marks a file that is to replace the side file or the part.
	nextSuffix = ".next"
)

func hiddenPath(part, suffix string) string {
	return filepath.Join(filepath.Dir(part), "."+filepath.Base(part)+suffix)
}

// side is the side file of an open part.
type side struct {
	// folder finds the file even after the directory was moved.
	folder *os.Root
	part   string
	header []byte

	exists bool
	chunks uint64
	hash   uint64 // of the block
}

var sideSeed = maphash.MakeSeed()

func openSide(part string, header []byte) (side, error) {
	folder, err := os.OpenRoot(filepath.Dir(part))
	if err != nil {
		return side{}, err
	}
	// One may be left from a part of this name that someone has deleted.
	s := side{folder: folder, part: part, header: header, exists: true}
	return s, s.remove()
}

// holds reports whether the file is already as store would make it.
func (s *side) holds(chunks uint64, block []byte) bool {
	return s.exists && s.chunks == chunks && s.hash == maphash.Bytes(sideSeed, block)
}

// store replaces the file in one step.
func (s *side) store(chunks uint64, block []byte) error {
	head := append(binary.BigEndian.AppendUint64([]byte(sideMagic), chunks), s.header...)
	sum := crc32.Update(crc32.ChecksumIEEE(head), crc32.IEEETable, block)
	s.exists, s.hash = true, 0
	err := replace(hiddenPath(s.part, sideSuffix), hiddenPath(s.part, nextSuffix), func(f *os.File) error {
		for _, b := range [...][]byte{head, block, binary.BigEndian.AppendUint32(nil, sum)} {
			if _, err := f.Write(b); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		s.chunks, s.hash = chunks, maphash.Bytes(sideSeed, block)
	}
	return err
}

func (s *side) remove() error {
	if s.exists {
		if err := ignoreMissing(s.folder.Remove(filepath.Base(hiddenPath(s.part, sideSuffix)))); err != nil {
			return err
		}
		s.exists = false
	}
	return nil
}

func (s *side) close() error {
	if s.folder == nil {
		return nil
	}
	return s.folder.Close()
}

// readSide returns no content if the part's side file is missing or damaged.
func readSide(part string) (chunks uint64, content []byte, err error) {
	b, err := os.ReadFile(hiddenPath(part, sideSuffix))
	start, end := len(sideMagic)+8, len(b)-crc32.Size
	if err != nil || end < start || string(b[:len(sideMagic)]) != sideMagic ||
		crc32.ChecksumIEEE(b[:end]) != binary.BigEndian.Uint32(b[end:]) {
		return 0, nil, ignoreMissing(err)
	}
	return binary.BigEndian.Uint64(b[len(sideMagic):]), b[start:end], nil
}

// replace gives path what fill writes, durably and in one step, by way of next.
func replace(path, next string, fill func(*os.File) error) error {
	os.Remove(next) // a crash may have left it
	f, err := createFile(next)
	if err != nil {
		return err
	}
	if err = fill(f); err == nil {
		err = f.Sync()
	}
	if err = cmp.Or(err, f.Close()); err == nil {
		err = os.Rename(next, path)
	}
	if err != nil {
		os.Remove(next)
		return err
	}
	return atomicfile.SyncDirectory(filepath.Dir(path))
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
