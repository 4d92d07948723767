package rebuild

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
)

const (
	// runSize is how many bytes of messages are sorted in memory at once.
	runSize = 24 << 20
	// fanIn is how many runs are merged at once, each through one buffer.
	fanIn = 256
	// spillBufferSize has room for the longest record.
	spillBufferSize = 128 << 10
)

// A sorter orders messages by time, and those of equal time as they came. Items
// can be out of order by any distance, so it is a merge sort that keeps its
// sorted runs in a temporary file.
type sorter struct {
	directory      string
	runSize, fanIn int

	records []byte
	index   []indexEntry

	file *os.File
	out  *bufio.Writer
	size int64
	runs []run
	err  error
}

type indexEntry struct {
	time   int64
	offset int
}

// A run is a sorted stretch of the file.
type run struct{ start, end int64 }

func (s *sorter) add(e *envelope, data []byte) {
	if len(s.records)+envelopeSize+len(data) > s.runSize {
		s.spill()
	}
	if s.records == nil {
		s.records = make([]byte, 0, s.runSize)
	}
	s.index = append(s.index, indexEntry{e.time, len(s.records)})
	s.records = e.appendRecord(s.records, data)
}

// inMemory hands emit the records that have not been spilled, in order.
func (s *sorter) inMemory(emit func(record []byte) error) error {
	slices.SortFunc(s.index, func(a, b indexEntry) int {
		if a.time != b.time {
			return cmp.Compare(a.time, b.time)
		}
		return a.offset - b.offset
	})
	for _, entry := range s.index {
		record := s.records[entry.offset:]
		if err := emit(record[:recordSize(record)]); err != nil {
			return err
		}
	}
	return nil
}

func (s *sorter) spill() {
	if s.err == nil {
		s.err = s.writeRun(s.inMemory)
	}
	s.records, s.index = s.records[:0], s.index[:0]
}

// writeRun adds a run with the records that produce emits.
func (s *sorter) writeRun(produce func(emit func(record []byte) error) error) error {
	if s.file == nil {
		file, err := atomicfile.Scratch(s.directory)
		if err != nil {
			return fmt.Errorf("sort packets: %w", err)
		}
		s.file, s.out = file, bufio.NewWriterSize(file, spillBufferSize)
	}
	start := s.size
	err := produce(func(record []byte) error {
		s.size += int64(len(record))
		_, err := s.out.Write(record)
		return err
	})
	if err = cmp.Or(err, s.out.Flush()); err != nil {
		return fmt.Errorf("sort packets: %w", err)
	}
	s.runs = append(s.runs, run{start, s.size})
	return nil
}

// drain hands emit every message in order. Its arguments are valid during the call.
func (s *sorter) drain(ctx context.Context, emit func(*envelope, []byte) error) error {
	var e envelope
	emitRecord := func(record []byte) error { return emit(&e, e.parseRecord(record)) }
	if s.file == nil {
		return cmp.Or(s.err, s.inMemory(emitRecord))
	}
	s.spill()
	s.records, s.index = nil, nil
	for len(s.runs) > s.fanIn && s.err == nil {
		short := s.runs
		s.runs = nil
		for group := range slices.Chunk(short, s.fanIn) {
			if s.err == nil {
				s.err = s.writeRun(func(emit func([]byte) error) error { return merge(ctx, s.file, group, emit) })
			}
		}
	}
	if s.err != nil {
		return s.err
	}
	return merge(ctx, s.file, s.runs, emitRecord)
}

func (s *sorter) close() {
	if s.file != nil {
		s.file.Close()
	}
}
