package s3

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"os"
	"path/filepath"

	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/export"
	"github.com/dnscapd/dnscapd/internal/ship"
)

// converter returns what writes the object, or nil if that is the file as it is.
func (s *Store) converter(ctx context.Context, f *ship.File, name string) func(io.Writer) error {
	if !s.options.Parquet && filepath.Base(f.Stored().Name()) == filepath.Base(name) {
		return nil
	}
	return func(w io.Writer) error {
		plain, err := f.Plain()
		if err != nil {
			return err
		}
		defer plain.Close()
		if s.options.Parquet {
			return s.writeParquet(ctx, w, plain)
		}
		// on_close has compressed the file since a try that may have arrived. The
		// key must stay, so the content is made to fit its suffix.
		format, _ := compression.FormatOfName(name)
		return compress(w, plain, format)
	}
}

func (s *Store) writeParquet(ctx context.Context, w io.Writer, plain io.Reader) error {
	files, err := archive.Open(ctx, []string{"-"}, archive.Options{Stdin: plain})
	if err != nil {
		return err
	}
	defer files.Close()
	return cmp.Or(export.WriteParquet(ctx, w, files, s.options.Places), files.Err())
}

func compress(w io.Writer, plain io.Reader, format compression.Format) error {
	packed, err := compression.NewWriter(w, format, 0)
	if err != nil {
		return err
	}
	_, err = io.Copy(packed, plain)
	return cmp.Or(err, packed.Close())
}

// writeScratch returns a file without a name, so that a kill leaves no data behind.
func writeScratch(directory string, write func(io.Writer) error) (*os.File, error) {
	file, err := atomicfile.Scratch(directory)
	if err != nil {
		return nil, err
	}
	buffered := bufio.NewWriterSize(file, 256<<10)
	if err := cmp.Or(write(buffered), buffered.Flush()); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}
