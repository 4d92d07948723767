package spool

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"os"

	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// A rebuild copies what is whole of a part and its side file to a new file.
type rebuild struct {
	ctx     context.Context
	salvage func(io.Reader, func([]byte) error) ([]byte, error)
	format  compression.Format

	out     io.Writer
	pieces  uint64
	size    int64  // of all pieces
	last    []byte // the latest piece, which is held back
	trailer []byte
	damaged int64 // bytes at the end of the part that gave nothing
}

func (r *rebuild) run(file io.Writer, part *os.File) error {
	out, err := compression.NewWriter(file, r.format, 0)
	if err != nil {
		return err
	}
	r.out = out
	if err := r.copyPart(part); err != nil {
		return err
	}
	if err := r.copySide(part.Name()); err != nil {
		return err
	}
	if r.pieces == 0 {
		return errNothingToKeep
	}
	if _, err := out.Write(append(r.last, r.trailer...)); err != nil {
		return err
	}
	return out.Close()
}

func (r *rebuild) keep(piece []byte) error {
	if _, err := r.out.Write(r.last); err != nil {
		return err
	}
	r.last = append(r.last[:0], piece...)
	r.pieces++
	r.size += int64(len(piece))
	return nil
}

func (r *rebuild) copyPart(part *os.File) error {
	info, err := part.Stat()
	if err != nil {
		return err
	}
	source := &source{ctx: r.ctx, file: part}
	// A decompressor hands out a frame's content before it comes to the checksum.
	intact := compression.IntactSize(io.NewSectionReader(source, 0, info.Size()), r.format)
	if err := r.read(io.NewSectionReader(source, 0, intact), r.keep); err != nil || source.err != nil {
		return cmp.Or(source.err, err)
	}
	r.damaged = info.Size() - intact
	if r.format != compression.None {
		return nil
	}
	// Plain files have no checksums. But where a trailer follows each block, one
	// that runs into zeros at the end of the file was still being written.
	if len(r.trailer) > 0 && r.size > sizeWithoutZeros(source, info.Size()) {
		r.size -= int64(len(r.last))
		r.last = r.last[:0]
		r.pieces--
	}
	r.damaged = max(0, info.Size()-r.size-int64(len(r.trailer)))
	return source.err
}

func (r *rebuild) copySide(part string) error {
	preceding, content, err := readSide(part)
	if content == nil || r.pieces > 1+preceding {
		return err
	}
	var pieces [][]byte
	err = r.read(bytes.NewReader(content), func(piece []byte) error {
		pieces = append(pieces, bytes.Clone(piece))
		return nil
	})
	// If blocks were lost too, the count cannot tell that an earlier rebuild took this one.
	if err != nil || len(pieces) == 0 || bytes.Equal(pieces[len(pieces)-1], r.last) {
		return err
	}
	for _, piece := range pieces[min(r.pieces, 1):] {
		if err := r.keep(piece); err != nil {
			return err
		}
	}
	return nil
}

// read salvages compressed content.
func (r *rebuild) read(content io.Reader, keep func([]byte) error) error {
	plain, err := compression.NewReader(content)
	if err != nil {
		return err
	}
	defer plain.Close()
	var kept bool
	var keepErr error
	trailer, err := r.salvage(plain, func(piece []byte) error {
		kept, keepErr = true, keep(piece)
		return keepErr
	})
	if !kept {
		return nil // whatever it says of a missing header
	}
	r.trailer = trailer
	return cmp.Or(keepErr, err)
}

// A source remembers a failure to read, which must not pass for damage.
type source struct {
	ctx  context.Context
	file *os.File
	err  error
}

func (s *source) ReadAt(p []byte, offset int64) (n int, err error) {
	if err = s.ctx.Err(); err == nil {
		n, err = s.file.ReadAt(p, offset)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		s.err = err
	}
	return n, err
}

// sizeWithoutZeros returns the offset of the zeros that end the file.
func sizeWithoutZeros(file io.ReaderAt, size int64) int64 {
	buffer := make([]byte, 64<<10)
	for size > 0 {
		start := max(0, size-int64(len(buffer)))
		n, _ := file.ReadAt(buffer[:size-start], start) // the source keeps the error
		if rest := bytes.TrimRight(buffer[:n], "\x00"); len(rest) > 0 {
			return start + int64(len(rest))
		}
		size = start
	}
	return 0
}
