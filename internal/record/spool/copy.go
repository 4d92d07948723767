package spool

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// A recoveredCopy is a new file with what is whole of a part and its side file.
type recoveredCopy struct {
	ctx     context.Context
	salvage Salvage
	out     io.Writer

	pieces  uint64
	size    int64  // of all pieces
	last    []byte // the latest piece
	damaged int64  // bytes at the end of the part that gave nothing
}

func (c *recoveredCopy) write(file io.Writer, part string) error {
	format, _ := compression.FormatOfName(strings.TrimSuffix(part, files.OpenSuffix))
	buffered := bufio.NewWriter(file)
	out, err := c.salvage.NewWriter(buffered, format)
	if err != nil {
		return err
	}
	c.out = out
	if err := c.copyPart(part, format); err != nil {
		return err
	}
	if err := c.copySide(part); err != nil {
		return err
	}
	if c.pieces == 0 {
		return errNothingToKeep
	}
	return errors.Join(out.Close(), buffered.Flush())
}

func (c *recoveredCopy) keep(piece []byte) error {
	c.last = append(c.last[:0], piece...)
	c.pieces++
	c.size += int64(len(piece))
	_, err := c.out.Write(piece)
	return err
}

func (c *recoveredCopy) copyPart(path string, format compression.Format) error {
	part, err := os.Open(path)
	if err != nil {
		return err
	}
	defer part.Close()
	info, err := part.Stat()
	if err != nil {
		return err
	}
	in := &checkedFile{ctx: c.ctx, file: part}
	intact := files.IntactSize(io.NewSectionReader(in, 0, info.Size()), path, c.salvage.TrailerSize > 0)
	err = c.read(io.NewSectionReader(in, 0, intact), c.keep)
	if format == compression.None {
		intact = c.size + c.salvage.TrailerSize
	}
	c.damaged = max(0, info.Size()-intact)
	return errors.Join(in.err, err)
}

func (c *recoveredCopy) copySide(part string) error {
	side, err := files.ReadSide(part)
	if side == nil || c.pieces > 0 && side.Superseded(c.pieces-1) {
		return err
	}
	header := true
	return c.read(bytes.NewReader(side.Content), func(piece []byte) error {
		// If blocks were lost too, the count cannot tell that an earlier recovery took this one.
		known := header && c.pieces > 0 || bytes.Equal(piece, c.last)
		header = false
		if known {
			return nil
		}
		return c.keep(piece)
	})
}

// read salvages compressed content.
func (c *recoveredCopy) read(content io.Reader, keep func([]byte) error) error {
	plain, err := compression.NewReader(content)
	if err != nil {
		return err
	}
	defer plain.Close()
	for piece := range c.salvage.Pieces(plain) {
		if err := keep(piece); err != nil {
			return err
		}
	}
	return nil
}

// A checkedFile remembers a failure to read, which must not pass for damage.
type checkedFile struct {
	ctx  context.Context
	file *os.File
	err  error
}

func (f *checkedFile) ReadAt(p []byte, offset int64) (n int, err error) {
	if err = f.ctx.Err(); err == nil {
		n, err = f.file.ReadAt(p, offset)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		f.err = err
	}
	return n, err
}
