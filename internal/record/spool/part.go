package spool

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

// A mark is the end of a chunk in a part.
type mark struct {
	offset int64
	chunks uint64
}

// A part is an open file. Between calls it is valid, unless it is broken.
type part struct {
	file    handle
	path    string
	lock    files.Lock // tells readers and other daemons that it is being written
	trailer []byte
	side    side
	footer  *index.FooterBuilder // nil unless the file has an index

	written, synced mark
	serial          uint64   // of the last chunk
	counted         int64    // bytes that are in the statistics
	unsynced        Contents // what lies between synced and written
	dirty           bool     // changed since the last sync
	// broken is set when the file can take no more, and is for recovery to close.
	broken bool
}

// beginPart leaves nothing behind if it fails.
func beginPart(create creator, path string, f *File) (*part, error) {
	file, err := create(path)
	if err != nil {
		return nil, err
	}
	p := &part{file: file, path: path, lock: files.Lock{Path: path}, trailer: f.Trailer}
	if f.Indexed {
		p.footer = new(index.FooterBuilder)
	}
	if err = p.lock.AcquireExisting(); err == nil {
		p.side, err = openSide(create, path, f.Header)
	}
	if err == nil {
		err = p.write(f.Header)
	}
	if err == nil {
		err = errors.Join(file.Sync(), atomicfile.SyncDirectory(filepath.Dir(path)))
	}
	if err != nil {
		p.discard()
		return nil, err
	}
	p.synced, p.dirty = p.written, false
	return p, nil
}

func (p *part) size() int64 { return p.written.offset + int64(len(p.trailer)) }

func (p *part) write(data []byte) error {
	p.dirty = true
	end := p.written.offset + int64(len(data))
	if _, err := p.file.WriteAt(data, p.written.offset); err != nil {
		return err
	}
	if _, err := p.file.WriteAt(p.trailer, end); err != nil {
		return err
	}
	p.written.offset = end
	if p.footer != nil && len(data) > 0 {
		p.footer.Add(data)
	}
	return nil
}

func (p *part) append(c Chunk) error {
	data := c.Data
	if c.Serial != p.serial+1 && len(c.Resume) > 0 {
		data = slices.Concat(c.Resume, c.Data)
	}
	if err := p.write(data); err != nil {
		p.cutBack(p.written)
		return err
	}
	p.serial = c.Serial
	p.written.chunks++
	p.unsynced.add(c.Contents)
	return nil
}

// appendSaved moves the side file's block into the part, and returns what that
// has kept. It needs no room but that which the side file gives up.
func (p *part) appendSaved() Contents {
	saved := p.side.block
	if len(saved.Data) == 0 || p.side.remove() != nil || p.append(saved) != nil {
		return Contents{}
	}
	return saved.Contents
}

// appendFooter ends the index. A full disk may refuse that, and the file is whole all the same.
func (p *part) appendFooter() {
	if p.footer == nil || p.broken {
		return
	}
	footer := p.footer.Footer(p.trailer)
	if _, err := p.file.WriteAt(footer, p.size()); err != nil {
		p.cutBack(p.written)
		return
	}
	p.trailer, p.dirty = slices.Concat(p.trailer, footer), true
}

// cutBack makes the file end at m, and with its trailer, which has lain there before.
func (p *part) cutBack(m mark) {
	p.written = m
	if errors.Join(p.file.Truncate(p.size()), p.write(nil)) != nil {
		p.broken = true
	}
}

// sync returns what it has made durable or, with an error, what is lost.
func (p *part) sync() (c Contents, err error) {
	c, p.unsynced = p.unsynced, Contents{}
	if err := p.file.Sync(); err != nil {
		// The kernel may have dropped those pages, and will not say so again.
		p.cutBack(p.synced)
		p.broken = true
		return c, err
	}
	p.synced, p.dirty = p.written, false
	return c, nil
}

// checkPresent returns an error if the file was removed, moved away or cut short.
func (p *part) checkPresent() error {
	if info, err := p.file.Stat(); err == nil && info.Size() < p.size() {
		// Writing on would leave a hole, and nothing after that could be read.
		p.broken = true
		return fmt.Errorf("%s was cut short by another program", p.path)
	}
	if files.IsAt(p.file, p.path) {
		return nil
	}
	p.cutBack(p.synced)
	p.broken = true
	return fmt.Errorf("%s has vanished", p.path)
}

// discard removes the file. It follows an error, which is the one to report.
func (p *part) discard() {
	_ = errors.Join(p.side.remove(), p.side.close(), p.file.Close(), os.Remove(p.path))
	p.lock.Release()
}
