package pipeline

import (
	"slices"
	"sync/atomic"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
	"github.com/dnscapd/dnscapd/internal/record/reassembly"
	"github.com/dnscapd/dnscapd/matcher"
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
	// keys has, by frame, the key of each datagram that only the matcher needs to see,
	// and otherwise zero. Those datagrams are counted in messages.
	keys     []matcher.Key
	messages messageCounts
	ready    chan struct{} // signals that the batch is decoded

	holders atomic.Int32
	pool    *pool[inputBatch]
}

func newInputPool(limit int) (p *pool[inputBatch]) {
	return newPool(limit, func() *inputBatch { return &inputBatch{ready: make(chan struct{}, 1), pool: p} })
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
	b.keys = slices.Grow(b.keys[:0], cap(frames))[:len(frames)]
	b.messages = messageCounts{}
	for i := range b.keys {
		b.keys[i] = 0
		if m := b.decoded.Datagram(i); m != nil && !b.settings.discarded[m.Opcode()] {
			b.keys[i] = matcher.KeyOf(m)
			b.messages.countKind(m)
		}
	}
	b.ready <- struct{}{}
}

// keysAfter returns the keys of the run of frames that follows the one at an index.
func (b *inputBatch) keysAfter(frame int) []matcher.Key {
	return prefetch.Run(b.keys, frame+reassembly.LookAhead, reassembly.LookAhead)
}

func (b *inputBatch) hold() { b.holders.Add(1) }

func (b *inputBatch) release() {
	if b.holders.Add(-1) == 0 {
		b.pool.put(b)
	}
}
