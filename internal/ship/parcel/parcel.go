// Package parcel reads a closed C-DNS file for delivery. It makes sure that the
// file is whole before any of it leaves, and names it by its content.
package parcel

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

// ErrDamaged marks a file that is not whole C-DNS, so that trying again is no use.
var ErrDamaged = errors.New("damaged")

// An ID is a hash of a file's header and blocks. It is the same under any name
// and any compression.
type ID uint64

func (id ID) String() string { return fmt.Sprintf("%016x", uint64(id)) }

// A Parcel is a file that is whole. It stays readable if it is renamed or deleted.
type Parcel struct {
	ID    ID
	Host  string    // "" if the file names none
	Start time.Time // of its first block; zero if it has none
	Items uint64

	file     *os.File
	progress func()
}

// Inspect reads all of file, which the parcel borrows. This and each later
// reading call progress as they go.
func Inspect(ctx context.Context, file *os.File, progress func()) (*Parcel, error) {
	p := &Parcel{file: file, progress: progress}
	sum := sha256.New()
	header := func(r *cdns.Reader) {
		sum.Write(r.Header())
		if parameters := r.Parameters(); len(parameters) > 0 {
			p.Host = parameters[0].Collection.HostID
		}
	}
	err := p.read(ctx, header, func(b *cdns.Block) error {
		sum.Write(b.Raw())
		if p.Start.IsZero() {
			p.Start = b.Earliest
		}
		p.Items += uint64(b.NumItems())
		return nil
	})
	if err != nil {
		return nil, err
	}
	p.ID = ID(binary.BigEndian.Uint64(sum.Sum(nil)))
	return p, nil
}

// Blocks calls visit for each block, which is valid during that call.
func (p *Parcel) Blocks(ctx context.Context, visit func(*cdns.Block) error) error {
	return p.read(ctx, func(*cdns.Reader) {}, visit)
}

// Stored returns the file as it is on disk.
func (p *Parcel) Stored() *os.File { return p.file }

// Plain returns the content without any compression.
func (p *Parcel) Plain() (io.ReadCloser, error) { return p.newSource().unpack() }

func (p *Parcel) read(ctx context.Context, header func(*cdns.Reader), visit func(*cdns.Block) error) error {
	source := p.newSource()
	plain, err := source.unpack()
	if err != nil {
		return source.blame(err)
	}
	defer plain.Close()
	r, err := cdns.NewReader(plain)
	if err != nil {
		return source.blame(err)
	}
	header(r)
	for ctx.Err() == nil {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return source.blame(err)
		}
		if err := visit(block); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// A source is one reading of a file. It tells trouble with the disk, which may
// pass, from damage.
type source struct {
	stored   io.Reader
	progress func()
	err      error
}

func (p *Parcel) newSource() *source {
	return &source{stored: io.NewSectionReader(p.file, 0, math.MaxInt64), progress: p.progress}
}

func (s *source) Read(p []byte) (int, error) {
	s.progress()
	n, err := s.stored.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		s.err = err
	}
	return n, err
}

func (s *source) blame(err error) error {
	if s.err != nil {
		return s.err
	}
	return fmt.Errorf("%w: %w", ErrDamaged, err)
}

// unpack undoes two compressions: the daemon's, and that of its on_close.
func (s *source) unpack() (io.ReadCloser, error) {
	outer, err := compression.NewReader(s)
	if err != nil {
		return nil, err
	}
	inner, err := compression.NewReader(outer)
	if err != nil {
		outer.Close()
		return nil, err
	}
	return layers{inner, outer}, nil
}

type layers struct {
	io.ReadCloser
	outer io.Closer
}

func (l layers) Close() error { return errors.Join(l.ReadCloser.Close(), l.outer.Close()) }
