package spool

import (
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/dnscapd/dnscapd/internal/files"
)

// disk is the state of the goroutine that writes.
type disk struct {
	dir         *directory
	maintenance *maintenance
	status      *status
	create      creator

	file *File // from the latest Rotate; its Start moves on with each part
	part *part // nil after trouble, or after a rotation by size
	// retired is a part that could not get rid of its side file. No other may
	// begin until it has, or that file's block could be stored twice.
	retired *part

	// The latest part's name without its counter, and that counter.
	lastName    string
	lastCounter int

	// unfinished is a copy of the latest Flush's block, until that is appended.
	// After trouble it is saved again, as an idle caller flushes no more.
	unfinished Chunk
	unsaved    bool // the side file is not as unfinished would make it

	trouble error
	refused int64 // the size of the write that met the trouble
}

// run serves the queue, and returns the outcome of closing the last file.
func (d *disk) run(q *queue) error {
	for o, ok := q.next(); ok; o, ok = q.next() {
		d.status.begin()
		d.serve(o)
		if q.done(o) {
			d.status.rest()
		}
	}
	d.status.begin()
	defer d.status.rest()
	if d.hasFailedForGood() || q.isAborted() {
		d.discardPart()
		return d.trouble
	}
	d.trouble = nil
	d.closePart()
	if d.retired != nil {
		d.retired.side.close()
	}
	return d.trouble
}

func (d *disk) hasFailedForGood() bool { return d.status.final && d.trouble != nil }

func (d *disk) serve(o op) {
	switch {
	case d.hasFailedForGood():
		if o.kind == opAppend {
			d.status.lose(reasonFor(d.trouble), o.chunk.Contents)
		}
	case o.kind == opRotate:
		d.rotate(o.file)
	case o.kind == opAppend:
		d.append(o.chunk)
	case o.kind == opFlush:
		d.setUnfinished(o.chunk)
		d.flush()
	case d.file != nil:
		d.check()
	}
}

func (d *disk) rotate(f *File) {
	d.closePart()
	d.file = f
	d.setUnfinished(Chunk{})
	d.maintenance.setPolicy(f.Policy)
	if d.hasFailedForGood() {
		return
	}
	d.settle(d.prepare(Chunk{}), Chunk{})
}

func (d *disk) append(c Chunk) {
	d.setUnfinished(Chunk{})
	d.dropVanishedPart()
	err := d.prepare(c)
	if err == nil {
		err = d.part.append(c)
	}
	if err != nil && d.part != nil && reasonFor(err) != WriteError {
		// What was durable before the room ran out is not lost with the rest.
		c.Contents.subtract(d.part.appendSaved())
		d.syncPart()
	}
	d.settle(err, c)
	if d.part == nil || d.hasFailedForGood() {
		return
	}
	d.part.side.block = Chunk{}
	limit := d.file.Policy.RotateSize
	full := limit > 0 && d.part.size() >= limit
	// A new file may get past a bad sector or a limit on size.
	suspect := err != nil && reasonFor(err) == WriteError && d.part.written.chunks > 0
	if full || suspect || d.part.broken {
		d.closePart()
	}
}

func (d *disk) setUnfinished(c Chunk) {
	d.unsaved = d.unsaved || !bytes.Equal(c.Data, d.unfinished.Data)
	d.unfinished = Chunk{Data: append(d.unfinished.Data[:0], c.Data...), Time: c.Time, Contents: c.Contents}
}

// check is how an idle daemon learns of trouble, and that it is over.
func (d *disk) check() {
	d.dropVanishedPart()
	if d.trouble != nil {
		d.flush()
	} else {
		// Its file may have been deleted. Beginning a file reports a lock that is lost.
		_ = d.dir.holdLock()
	}
}

func (d *disk) flush() {
	d.dropVanishedPart()
	if d.part != nil && !d.syncPart() {
		d.closePart()
		return
	}
	c := d.unfinished
	c.Contents = Contents{} // they are not lost before their Append fails
	switch p := d.part; {
	case p != nil && len(c.Data) == 0 && p.side.exists:
		d.report(p.side.remove())
	case len(c.Data) > 0 && (p == nil || d.unsaved):
		err := d.prepare(c)
		if err == nil {
			err = d.part.side.store(d.part.written.chunks, d.unfinished)
		}
		d.unsaved = err != nil
		d.settle(err, c)
	case d.trouble != nil && (p == nil || reasonFor(d.trouble) != WriteError):
		d.settle(d.prepare(c), c)
	}
}

// prepare returns nil if there is an open part, with room for c.
func (d *disk) prepare(c Chunk) error {
	if d.file == nil {
		return errors.New("no file has been begun")
	}
	if d.part == nil {
		d.dir.restore()
	}
	if err := d.file.Policy.MinFree.check(d.dir.names.Root(), int64(len(c.Data))); err != nil || d.part != nil {
		return err
	}
	if c.Time.After(d.file.Start) {
		d.file.Start = c.Time
	}
	if err := d.finishRetiring(); err != nil {
		return err
	}
	if err := d.dir.holdLock(); err != nil {
		return err
	}
	err := d.beginPart()
	if errors.Is(err, fs.ErrNotExist) {
		err = d.beginPart() // retention may just have removed an empty folder
	}
	return err
}

func (d *disk) beginPart() error {
	names := d.dir.names
	plain := names.Path(d.file.Start, 0)
	if _, err := makeFolders(filepath.Dir(plain), names.Root()); err != nil {
		return err
	}
	counter, err := names.NextCounter(d.file.Start)
	if err != nil {
		return err
	}
	if plain == d.lastName {
		// A hook may have moved the earlier ones to where this one will go too.
		counter = max(counter, d.lastCounter+1)
	}
	path := names.Path(d.file.Start, counter) + d.file.Policy.Compression.Suffix() + files.OpenSuffix
	d.maintenance.setActive(path)
	if d.part, err = beginPart(d.create, path, d.file); err == nil {
		d.lastName, d.lastCounter, d.unsaved = plain, counter, true
	}
	return err
}

// settle records the outcome of an attempt to write c.
func (d *disk) settle(err error, c Chunk) {
	switch {
	case err != nil:
		d.refused = max(d.refused, int64(len(c.Data)))
		d.fail(err, c.Contents)
	case d.trouble != nil && !d.status.final && d.hasRoomAgain():
		d.trouble, d.refused = nil, 0
		d.status.heal()
		d.maintenance.recovery.notify()
	}
}

// hasRoomAgain keeps a small write, which fits where the large ones do not,
// from passing for the end of the trouble.
func (d *disk) hasRoomAgain() bool {
	reserve := cmp.Or(d.file.Policy.MinFree, MinFree{Bytes: 1})
	return reasonFor(d.trouble) == WriteError || reserve.check(d.dir.names.Root(), d.refused) == nil
}

func (d *disk) fail(err error, lost Contents) {
	if !d.hasFailedForGood() {
		d.trouble = err
	}
	d.status.fail(err, lost)
}

// report records err, if there is one, and reports whether there was none.
func (d *disk) report(err error) bool {
	if err != nil {
		d.fail(err, Contents{})
	}
	return err == nil
}
