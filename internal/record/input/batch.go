package input

import (
	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
)

// A batch has entries of one kind: frames or dnstap records.
type batch struct {
	frames  *capture.Batch
	records *dnstap.Batch
}

func newBatch() batch { return batch{new(capture.Batch), new(dnstap.Batch)} }

func (b batch) len() int { return len(b.frames.Frames) + len(b.records.Messages) }

func (b batch) hasFrames() bool { return len(b.frames.Frames) > 0 }

func (b batch) time(i int) int64 {
	if b.hasFrames() {
		return b.frames.Frames[i].Time
	}
	return b.records.Messages[i].Time
}

func (b batch) data(i int) []byte {
	if b.hasFrames() {
		return b.frames.Frames[i].Data
	}
	return b.records.Messages[i].Data
}

// endsBy reports whether no entry is later than t.
func (b batch) endsBy(t int64) bool {
	for i := range b.len() {
		if b.time(i) > t {
			return false
		}
	}
	return true
}

func (b batch) reset() {
	b.frames.Reset()
	b.records.Reset()
}

// add appends a copy of an entry of from, and returns the size of its data.
func (b batch) add(from batch, i int) (size int) {
	if from.hasFrames() {
		b.frames.Add(&from.frames.Frames[i])
		return len(from.frames.Frames[i].Data)
	}
	b.records.Add(from.records, i)
	return len(from.records.Messages[i].Data)
}

// addLosses takes over what from counts beside its entries.
func (b batch) addLosses(from batch) {
	b.frames.Drops += from.frames.Drops
	b.records.Records += from.records.Empty
	b.records.Empty += from.records.Empty
}
