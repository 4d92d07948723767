package shard

import (
	"slices"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/matcher"
)

// A Batch describes consecutive frames, and lends the messages of some. Any
// goroutine may fill it before its turn. The zero value is ready for use.
type Batch struct {
	frames []frame
	keys   []matcher.Key // by frame
}

type frame struct {
	time  int64
	msg   *dnsmsg.Message // nil unless it is lent
	shard uint8           // of msg
	// interrupts says that no shard may work past the frame.
	interrupts bool
}

// Reset empties b, and makes room for a number of frames.
func (b *Batch) Reset(frames int) {
	b.frames, b.keys = slices.Grow(b.frames[:0], frames), slices.Grow(b.keys[:0], frames)
}

// Lend appends a frame that is one well-formed UDP message.
func (b *Batch) Lend(msg *dnsmsg.Message) {
	b.frames = append(b.frames, frame{time: msg.Time, msg: msg, shard: shardOf(msg)})
	b.keys = append(b.keys, matcher.KeyOf(msg))
}

// Skip appends any other frame. mayGiveUDP says that it may lead to a call of
// [Matcher.Add] with a well-formed UDP message.
func (b *Batch) Skip(time int64, mayGiveUDP bool) {
	b.frames = append(b.frames, frame{time: time, interrupts: mayGiveUDP})
	b.keys = append(b.keys, 0)
}

// Lends reports whether the frame at an index was given to Lend.
func (b *Batch) Lends(frame int) bool { return b.frames[frame].msg != nil }

// expect fetches what m will read for n frames, and the frames after them.
func (b *Batch) expect(m *matcher.Matcher, start, n int) {
	prefetch.Slice(prefetch.Run(b.frames, start+n, n))
	m.Expect(prefetch.Run(b.keys, start, n))
	for _, f := range prefetch.Run(b.frames, start, n) {
		if f.msg != nil {
			prefetch.Start(f.msg.Data)
		}
	}
}
