package archive

import (
	"errors"
	"io"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

// maxDamage is how many damaged places make a file not worth reading on.
const maxDamage = 16

func (sc *scan) find() {
	defer close(sc.steps)
	for _, f := range sc.set.Files {
		if sc.ctx.Err() != nil {
			return
		}
		if f.footer != nil && !sc.request.needs(&f.footer.Totals) {
			sc.set.bar.Add(int64(f.footer.Start))
			sc.skip(f, &f.footer.Totals)
			f.position.done = true
		} else {
			sc.findInFile(f)
		}
	}
}

func (sc *scan) note(note func()) { sc.steps <- step{note: note} }

func (sc *scan) skip(f *File, totals *index.Totals) { sc.note(func() { sc.set.count(f, totals) }) }

func (sc *scan) findInFile(f *File) {
	s, r := sc.set, f.stream
	if r == nil {
		var err error
		if r, err = s.reopen(f); err != nil {
			sc.note(func() { s.report(f, err) })
			f.position.done = true
			return
		}
		defer r.snapshot.Close()
		sc.note(func() { f.Path = r.snapshot.Path })
	}
	r.resume(&f.position)
	sc.findIndexed(f, r)
	sc.findRest(f, r)
	if sc.ctx.Err() != nil {
		return
	}
	if s.follower != nil {
		r.save(&f.position)
		return
	}
	sc.note(func() {
		s.reportOpen(f, r)
		if sc.request.checkIndex && r.index != nil && !r.isOpen() && f.damaged.Load() == 0 {
			s.reportIndex(f, r.index.Check(&f.totals))
		}
	})
}

func (sc *scan) goesOn(f *File) bool { return sc.ctx.Err() == nil && f.damaged.Load() < maxDamage }

func (sc *scan) findIndexed(f *File, r *fileReader) {
	for sc.goesOn(f) {
		place, encoded := r.nextIndexed()
		if place == nil {
			return
		}
		if encoded.Number <= f.position.blocks {
			continue
		}
		if !sc.request.needs(&place.Totals) || !sc.request.passes(r, place) {
			sc.skip(f, &place.Totals)
			continue
		}
		if sc.request.checkIndex {
			r.index.Filter(place) // Check remembers its damage
			encoded.Layout = cdns.Layout{}
		}
		sc.start(f, int(place.PlainSize), func(t *task) {
			t.encoded, t.entry, t.unfinished = encoded, &place.Entry, false
			t.frame, t.err = r.index.AppendFrame(t.frame[:0], place)
		})
	}
}

func (sc *scan) findRest(f *File, r *fileReader) {
	salvage := sc.set.options.Salvage
	for damaged := 0; damaged < maxDamage && sc.goesOn(f); {
		encoded, err := r.next(salvage)
		switch {
		case err == nil && encoded.Number <= f.position.blocks:
			continue
		case err == nil:
			sc.start(f, len(encoded.Data), func(t *task) {
				t.plain = append(t.plain[:0], encoded.Data...)
				t.encoded, t.entry, t.unfinished, t.err = encoded, nil, encoded.Number > r.blocks, nil
			})
			continue
		case errors.Is(err, io.EOF):
			return
		}
		damaged++
		sc.note(func() { sc.set.reportDamage(f, err) })
		if errors.Is(err, io.ErrUnexpectedEOF) && !salvage || !r.resync() {
			return
		}
	}
}

// start waits for a task and for room for a block of this size. It has fill give
// the task its block, and runs it.
func (sc *scan) start(f *File, size int, fill func(*task)) {
	weight := min(int64(size), maxBlockBytes)
	if sc.memory.Acquire(sc.ctx, weight) != nil {
		return
	}
	t := <-sc.idle
	t.block.File, t.weight = f, weight
	fill(t)
	turn, next := sc.lastTurn, make(chan struct{})
	sc.lastTurn = next
	go func() {
		t.run(sc, turn, next)
		t.done <- struct{}{}
	}()
	sc.steps <- step{task: t}
}
