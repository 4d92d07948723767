package pipeline

import (
	"sync/atomic"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
	"github.com/dnscapd/dnscapd/internal/record/reassembly"
	"github.com/dnscapd/dnscapd/internal/record/shard"
)

// inputBatchSize is about the memory of a full batch, once it is decoded.
const inputBatchSize = 1 << 20

// An inputBatch is one read from a source. The matcher and the encoders read
// most messages where they lie in it, and the last to finish gives it back.
type inputBatch struct {
	frames   capture.Batch
	records  dnstap.Batch // instead of frames, from a dnstap file
	filtered int          // frames that capture.filter removed
	// filterError says that some were kept, as the expression does not fit their link type.
	filterError error
	// settings are those in force when the batch was read. A reload so takes
	// effect between two batches, in every stage.
	settings *settings

	decoded reassembly.Batch
	// loans lends the datagrams that only the matcher needs to see. They are counted in messages.
	loans    shard.Batch
	messages messageCounts
	ready    chan struct{} // signals that the batch is decoded

	holders atomic.Int32
	pool    *inputPool
}

// applyFilter narrows the frames to capture.filter.
func (b *inputBatch) applyFilter() {
	b.filtered, b.filterError = 0, nil
	if b.settings.filter != nil {
		b.filtered, b.filterError = b.settings.filter.Apply(&b.frames)
	}
}

// decode does all the work that needs no other batch.
func (b *inputBatch) decode() {
	frames := b.frames.Frames
	b.settings.decoder.Decode(frames, &b.decoded)
	b.loans.Reset(cap(frames))
	b.messages = messageCounts{}
	for i := range frames {
		if m := b.decoded.Datagram(i); m != nil && !b.settings.discarded[m.Opcode()] {
			b.loans.Lend(m)
			b.messages.countKind(m)
		} else {
			b.loans.Skip(b.decoded.Time(i), b.decoded.MayGiveDatagram(i))
		}
	}
	b.ready <- struct{}{}
}

func (b *inputBatch) hold() { b.holders.Add(1) }

func (b *inputBatch) release() {
	if b.holders.Add(-1) == 0 {
		b.pool.put(b)
	}
}
