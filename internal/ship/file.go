package ship

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// errDamaged marks a file that is not whole C-DNS, so that trying again is no use.
var errDamaged = errors.New("damaged")

// A FileID is a hash of a file's header and blocks. It is the same under any name
// and any compression.
type FileID uint64

func (id FileID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// A File is a closed C-DNS file that has been read to its end and found whole.
// It stays readable if it is renamed or deleted.
type File struct {
	ID    FileID
	Host  string    // "" if the file names none
	Start time.Time // of its first block; zero if it has none
	Items uint64

	file     *os.File
	progress func()
}

// Inspect reads all of file, which the result borrows. This and each later
// reading call progress as they go.
func Inspect(ctx context.Context, file *os.File, progress func()) (*File, error) {
	f := &File{file: file, progress: progress}
	sum := sha256.New()
	header := func(r *cdns.Reader) {
		sum.Write(r.Header())
		if parameters := r.Parameters(); len(parameters) > 0 {
			f.Host = parameters[0].Collection.HostID
		}
	}
	err := f.read(ctx, header, func(b *cdns.Block) error {
		sum.Write(b.Raw())
		if f.Start.IsZero() {
			f.Start = b.Earliest
		}
		f.Items += uint64(b.NumItems())
		return nil
	})
	if err != nil {
		return nil, err
	}
	f.ID = FileID(binary.BigEndian.Uint64(sum.Sum(nil)))
	return f, nil
}

// Blocks calls visit for each block, which is valid during that call.
func (f *File) Blocks(ctx context.Context, visit func(*cdns.Block) error) error {
	return f.read(ctx, func(*cdns.Reader) {}, visit)
}

// Stored returns the file as it is on disk.
func (f *File) Stored() *os.File { return f.file }

// Plain returns the content without any compression.
func (f *File) Plain() (io.ReadCloser, error) { return compression.NewReader(f.newDiskReader()) }

func (f *File) read(ctx context.Context, header func(*cdns.Reader), visit func(*cdns.Block) error) error {
	disk := f.newDiskReader()
	r, err := cdns.NewReader(disk)
	if err != nil {
		return disk.classify(err)
	}
	header(r)
	for ctx.Err() == nil {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return disk.classify(err)
		}
		if err := visit(block); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// A diskReader is one reading of a file. It tells trouble with the disk, which may
// pass, from damage.
type diskReader struct {
	stored   io.Reader
	progress func()
	err      error
}

func (f *File) newDiskReader() *diskReader {
	return &diskReader{stored: io.NewSectionReader(f.file, 0, math.MaxInt64), progress: f.progress}
}

func (d *diskReader) Read(p []byte) (int, error) {
	d.progress()
	n, err := d.stored.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		d.err = err
	}
	return n, err
}

// classify returns the disk's error if that caused err, and else marks err as damage.
func (d *diskReader) classify(err error) error {
	if d.err != nil {
		return d.err
	}
	return fmt.Errorf("%w: %w", errDamaged, err)
}
