package reassembly

import (
	"bytes"
	"slices"
	"sort"
)

// maxPieces bounds the work of adding one. It is as many fragments as a
// datagram can have.
const maxPieces = 8192

// An arrival is what a message takes from the packet that completed it.
type arrival struct {
	time     int64
	elapsed  int64 // by the assembler, so it orders arrivals across a step of the clock
	hopLimit uint8
}

func (a arrival) after(b arrival) bool {
	return a.elapsed > b.elapsed || a.elapsed == b.elapsed && a.time > b.time
}

// A piece is a stretch of a stream or a datagram. Its positions wrap, as
// sequence numbers do.
type piece struct {
	data       []byte // less than the stretch, if the snap length cut it
	start, end uint32
	arrival
}

func pieceOf(p *packet, start uint32, elapsed int64) piece {
	end := start + uint32(len(p.Data)) + uint32(p.missing)
	return piece{data: p.Data, start: start, end: end, arrival: arrival{p.Time, elapsed, p.HopLimit}}
}

// distance is how far position a lies after b.
func distance(a, b uint32) int { return int(int32(a - b)) }

func (p *piece) size() int { return distance(p.end, p.start) }

// part returns the stretch between two positions inside p.
func (p piece) part(start, end uint32) piece {
	p.data = p.data[min(distance(start, p.start), len(p.data)):min(distance(end, p.start), len(p.data))]
	p.start, p.end = start, end
	return p
}

// pieces are sorted, do not overlap and own their data. They take memory for
// what has arrived, never for what a header announces.
type pieces []piece

// firstAfter returns the index of the first piece that ends after a position.
func (ps pieces) firstAfter(position uint32) int {
	return sort.Search(len(ps), func(i int) bool { return distance(ps[i].end, position) > 0 })
}

// arrivedBy returns how many pieces there are up to the last that had arrived
// when a time had elapsed.
func (ps pieces) arrivedBy(elapsed int64) int {
	n := len(ps)
	for n > 0 && ps[n-1].elapsed-elapsed > 0 {
		n--
	}
	return n
}

// add copies the parts of p that are not held yet, and returns their size.
func (ps *pieces) add(p piece, m *memory) (added int) {
	for i, at := ps.firstAfter(p.start), p.start; distance(p.end, at) > 0; i++ {
		end := p.end
		if i < len(*ps) {
			next := (*ps)[i]
			if distance(next.start, at) <= 0 {
				at = next.end
				continue
			}
			if distance(next.start, end) < 0 {
				end = next.start
			}
		}
		fresh := p.part(at, end)
		fresh.data = m.bytes.append(nil, fresh.data)
		*ps = slices.Insert(m.pieces.grow(*ps, 1), i, fresh)
		added, at = added+fresh.size(), end
	}
	return added
}

// contradict reports whether p differs from the pieces where they overlap.
func (ps pieces) contradict(p piece) bool {
	for _, held := range ps[ps.firstAfter(p.start):] {
		if distance(held.start, p.end) >= 0 {
			break
		}
		start := p.start + uint32(max(distance(held.start, p.start), 0))
		a, b := held.part(start, held.end).data, p.part(start, p.end).data
		if common := min(len(a), len(b)); !bytes.Equal(a[:common], b[:common]) {
			return true
		}
	}
	return false
}

// drop frees the first n pieces.
func (ps *pieces) drop(n int, m *memory) {
	if n == 0 {
		return
	}
	for _, p := range (*ps)[:n] {
		m.bytes.put(p.data)
	}
	*ps = slices.Delete(*ps, 0, n)
	if len(*ps) == 0 {
		m.pieces.put(*ps)
		*ps = nil
	}
}
