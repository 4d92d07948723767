package archive

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

// maxKeptBlock is the size above which a block's memory is not kept for the next.
const maxKeptBlock = 16 << 20

// A task takes one block at a time from its bytes to its worker.
type task struct {
	worker Worker
	done   chan struct{}
	weight int64

	// The block is in frame if it has an entry, and otherwise in plain.
	encoded      cdns.Encoded
	entry        *index.Entry
	frame, plain []byte
	unfinished   bool // it is from a side file

	frames  compression.FrameDecoder
	decoder cdns.Decoder
	counter index.Counter
	builder index.Builder

	block      Block
	totals     index.Totals
	wanted     bool
	wrongIndex bool
	err        error
}

// run does what depends on the earlier blocks after turn is closed, and then closes next.
func (t *task) run(sc *scan, turn <-chan struct{}, next chan<- struct{}) {
	if t.err == nil {
		t.err = t.decode(&sc.request)
	}
	<-turn
	if t.err == nil && sc.request.needs(&t.totals) {
		sc.set.transfers.tie(&t.block, &t.totals)
	}
	if t.err == nil && sc.set.follower != nil {
		sc.set.follower.unfinished.trim(&t.block, t.unfinished)
	}
	close(next)
	if t.err == nil && t.wanted {
		t.worker.Process(&t.block)
	}
}

func (t *task) decode(r *Request) (err error) {
	sections := r.Fields&SectionFields != 0
	if t.entry == nil {
		// A first look without the sections tells whether the block lies in the time.
		bounded := !r.Since.IsZero() || !r.Until.IsZero()
		if err := t.decodePlain(sections && !bounded); err != nil {
			return err
		}
		t.totals, t.wrongIndex = t.counter.Count(t.block.Block), false
		if t.wanted = r.wants(&t.totals); t.wanted && sections && bounded {
			return t.decodePlain(true)
		}
		return nil
	}
	if t.plain, err = t.frames.Append(t.plain[:0], t.frame); err != nil {
		return &cdns.DamageError{Block: t.encoded.Number, Offset: t.encoded.Offset, Err: err}
	}
	t.totals, t.wanted = t.entry.Totals, r.wants(&t.entry.Totals)
	if err := t.decodePlain(sections && t.wanted); err != nil {
		return err
	}
	t.wrongIndex = r.checkIndex && !t.builder.Confirms(t.entry, t.block.Block)
	return nil
}

func (t *task) decodePlain(sections bool) (err error) {
	t.encoded.Data, t.decoder.SkipSections = t.plain, !sections
	t.block.Block, err = t.decoder.Decode(&t.encoded, t.block.File.Parameters)
	return err
}

// shrink lets go of the memory of an unusually large block.
func (t *task) shrink() {
	if t.weight > maxKeptBlock {
		*t = task{worker: t.worker, done: t.done}
	}
}
