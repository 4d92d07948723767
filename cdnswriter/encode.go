package cdnswriter

import (
	"math"
	"slices"

	"github.com/dnscapd/dnscapd/internal/schema"
)

// Append appends the encoded block to dst. The block stays as it is, so more
// may be added and the whole be encoded again.
func (b *Block) Append(dst []byte) []byte {
	b.arrange()
	// About what tables and items take once they are encoded.
	e := &encoder{buf: slices.Grow(dst, b.memory()/3), block: len(dst)}
	block := e.beginMap()
	earliest := b.encodePreamble(e, block)
	b.encodeStatistics(e, block)
	b.encodeTables(e, block)
	b.encodeItems(e, block, earliest)
	b.encodeEvents(e, block)
	b.encodeMalformed(e, block, earliest)
	b.starts = e.starts
	return e.buf
}

// encodePreamble returns the block's earliest time, in ticks.
func (b *Block) encodePreamble(e *encoder, block mapStart) int64 {
	e.part(block, schema.BlockPreamble)
	m := e.beginMap()
	earliest := b.earliestTime()
	b.encodeTime(e, m, schema.PreambleEarliestTime, earliest)
	if b.ParametersIndex != 0 {
		e.uint(m, schema.PreambleParametersIndex, uint64(b.ParametersIndex))
	}
	if b.End != 0 {
		b.encodeTime(e, m, privateKey(schema.PreambleEndTime), b.End)
	}
	if b.Start != 0 {
		b.encodeTime(e, m, privateKey(schema.PreambleStartTime), b.Start)
	}
	return b.policy.ticks(earliest)
}

func (b *Block) earliestTime() int64 {
	if b.earliest == math.MaxInt64 {
		return b.Start
	}
	return b.earliest
}

func (b *Block) encodeTime(e *encoder, m mapStart, key byte, t int64) {
	ticks := b.policy.ticks(t)
	e.key(m, key)
	e.beginArray(2)
	e.buf = appendHead(e.buf, majorUint, uint64(ticks/b.policy.ticksPerSecond))
	e.buf = appendHead(e.buf, majorUint, uint64(ticks%b.policy.ticksPerSecond))
}

func (b *Block) encodeStatistics(e *encoder, block mapStart) {
	s := &b.Statistics
	e.part(block, schema.BlockStatistics)
	m := e.beginMap()
	e.uint(m, schema.StatisticsProcessedMessages, s.ProcessedMessages)
	e.uint(m, schema.StatisticsItems, s.Items)
	e.uint(m, schema.StatisticsUnmatchedQueries, s.UnmatchedQueries)
	e.uint(m, schema.StatisticsUnmatchedResponses, s.UnmatchedResponses)
	e.uint(m, schema.StatisticsDiscardedOpcode, s.DiscardedOpcode)
	e.uint(m, schema.StatisticsMalformed, s.Malformed)
	e.uint(m, privateKey(schema.StatisticsNonDNSPackets), s.NonDNSPackets)
	e.uint(m, privateKey(schema.StatisticsPackets), s.Packets)
	e.uint(m, privateKey(schema.StatisticsDrops), s.Drops)
}

// part adds an entry to the map of the block or of its tables, and notes where
// the value starts.
func (e *encoder) part(m mapStart, key byte) {
	e.key(m, key)
	if int(m) != e.block {
		key += schema.BlockKeys
	}
	e.starts[key] = uint32(len(e.buf) - e.block)
}

// beginList starts the array under key, unless it would be empty, which
// RFC 8618 forbids for all of a block's arrays.
func (e *encoder) beginList(m mapStart, key byte, length int) {
	if length > 0 {
		e.key(m, key)
		e.beginArray(length)
	}
}

// beginPart is beginList for an array of the block or of its tables.
func (e *encoder) beginPart(m mapStart, key byte, length int) {
	if length > 0 {
		e.part(m, key)
		e.beginArray(length)
	}
}
