package pipeline

import (
	"context"
	"fmt"
	"time"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/internal/record/tally"
)

// An encoder turns jobs into blocks, and keeps its memory from one to the next.
type encoder struct {
	jobs   <-chan *job
	output blockOutput
	stats  *sharedStats

	settings            *settings
	block               *cdnswriter.Block
	compressor          *compression.Encoder
	encoded, compressed []byte
	tallied             tally.Batch
}

// work does jobs until there are no more. Once ctx ends it discards them.
func (e *encoder) work(ctx context.Context) {
	for j := range e.jobs {
		e.prepare(j)
		for b := range j.batches {
			if ctx.Err() == nil {
				b.count(j.settings.tally, &e.tallied)
				e.add(j, b)
			}
			then := b.then
			b.finish()
			if ctx.Err() == nil {
				e.follow(j, then)
			}
		}
		<-j.turn
		close(j.done)
	}
}

func (e *encoder) prepare(j *job) {
	if e.settings != j.settings {
		e.settings = j.settings
		e.block = must(cdnswriter.NewBlock(j.settings.writer))
		e.compressor = must(compression.NewEncoder(j.settings.cdns.file.Policy.Compression, j.settings.cdns.level))
	}
	e.block.Start = j.start
}

// must is for calls that fail only on options that newSettings has refused,
// or on a writer other than memory.
func must[T any](value T, err error) T {
	if err != nil {
		panic(fmt.Sprintf("pipeline: settings were checked, but: %v", err))
	}
	return value
}

func (e *encoder) add(j *job, b *itemBatch) {
	next := 0
	for _, placed := range b.events {
		e.addItems(j, b, next, placed.itemsBefore)
		next = placed.itemsBefore
		if !e.block.FitsEvent() {
			e.writeBlock(j, e.block.Start)
		}
		e.block.AddEvent(placed.event)
	}
	e.addItems(j, b, next, len(b.items))
}

func (e *encoder) addItems(j *job, b *itemBatch, start, end int) {
	for i := start; i < end; i++ {
		if i%itemsAhead == 0 {
			b.expect(i)
		}
		it := b.items[i]
		if t := it.First().Time; !e.block.Fits(t) {
			e.writeBlock(j, t)
		}
		if it.Malformed != nil {
			e.block.AddMalformed(it.Malformed)
		} else {
			e.block.AddExchange(it.Query, it.Response)
		}
	}
}

func (e *encoder) follow(j *job, then instruction) {
	if then.action == none {
		return
	}
	s := &e.block.Statistics
	s.ProcessedMessages += then.statistics.ProcessedMessages
	s.DiscardedOpcode += then.statistics.DiscardedOpcode
	s.Packets += then.statistics.Packets
	s.NonDNSPackets += then.statistics.NonDNSPackets
	s.Drops += then.statistics.Drops

	if then.action == checkpoint {
		chunk := e.encode(then.end)
		<-j.turn
		e.output.Flush(chunk)
		return
	}
	e.writeBlock(j, then.end)
	if then.next != nil {
		<-j.turn
		e.output.Rotate(*then.next)
	}
}

// writeBlock ends the block's collection period at end, and begins the next.
func (e *encoder) writeBlock(j *job, end int64) {
	if chunk := e.encode(end); len(chunk.Data) > 0 {
		<-j.turn
		e.output.Append(chunk)
		e.stats.countBlock(e.block.Counts(), len(e.encoded))
	}
	e.block.Reset()
	e.block.Start = end
}

// encode returns the block as it is now, valid until the next call.
func (e *encoder) encode(end int64) spool.Chunk {
	if e.block.Empty() {
		return spool.Chunk{}
	}
	e.block.End = max(end, e.block.Start)
	e.encoded = e.block.Append(e.encoded[:0])
	data := e.encoded
	switch file := &e.settings.cdns.file; {
	case file.Indexed:
		entry := e.block.AppendIndexEntry(e.compressed[:0], e.encoded)
		e.compressed = must(index.AppendBlock(entry, e.encoded, e.compressor))
		data = e.compressed
	case file.Policy.Compression != compression.None:
		e.compressed = must(e.compressor.Append(e.compressed[:0], e.encoded))
		data = e.compressed
	}
	counts := e.block.Counts()
	return spool.Chunk{
		Data:     data,
		Time:     time.Unix(0, e.block.Start).UTC(),
		Contents: spool.Contents{Items: uint64(counts.Items), Malformed: uint64(counts.Malformed), Events: counts.Events},
	}
}
