package reassembly

import (
	"math"
	"time"
)

const (
	fragmentTimeout = 30 * time.Second
	// repeatTimeout is how long a whole datagram is kept, so that repeats of
	// its fragments neither deliver it again nor end up in another.
	repeatTimeout = time.Second
)

type datagramKey struct {
	source, destination [16]byte
	id                  uint32
	// protocol is zero for IPv6, where only the first fragment need have it right.
	protocol uint8
	ipv6     bool
}

type datagram struct {
	pieces   pieces
	received int    // bytes
	size     uint32 // zero until the last fragment has come
	frames   uint32
	protocol uint8
	snapped  bool
	onVLAN   bool // the first fragment passes the VLAN filter
}

// datagrams joins IP fragments.
type datagrams struct {
	table[datagramKey, datagram]
	partial, whole queue[datagramKey, datagram]
	memory         memory
	out            *output
	unfinished     packet // scratch space of deliverStart
}

func (ds *datagrams) init(out *output, memoryLimit int) {
	ds.table.init(memoryLimit)
	ds.out, ds.memory = out, newMemory(memoryLimit)
	ds.partial.timeout, ds.whole.timeout = fragmentTimeout, repeatTimeout
}

// add takes a fragment. If that completes its datagram, p becomes the datagram
// and frames is how many it took. The caller then owes buffer to the pool.
func (ds *datagrams) add(p *packet, now int64) (buffer []byte, frames uint64) {
	fragment := pieceOf(p, uint32(p.fragment.offset), now)
	if fragment.size() == 0 || fragment.end > math.MaxUint16 {
		ds.out.Ignored[Undecodable]++
		return nil, 0
	}
	e := ds.find(p, fragment, now)
	d := &e.value
	added := d.pieces.add(fragment, &ds.memory)
	if added == 0 && (p.fragment.more || d.size != 0) {
		ds.out.Ignored[Duplicate]++
		return nil, 0
	}
	d.received += added
	d.frames++
	d.snapped = d.snapped || p.isCut()
	if fragment.start == 0 {
		d.protocol, d.onVLAN = p.protocol, p.onVLAN
	}
	if !p.fragment.more {
		d.size = fragment.end
	}
	if d.received == int(d.size) {
		ds.whole.push(e, now)
		buffer, frames = d.join(&ds.memory), uint64(d.frames)
		p.Data, p.missing, p.protocol, p.snapped = buffer, int32(d.received-len(buffer)), d.protocol, d.snapped
	}
	ds.evict()
	return buffer, frames
}

// find returns the datagram of a fragment. One that the fragment contradicts
// is an earlier user of the same identifier, and makes way.
func (ds *datagrams) find(p *packet, fragment piece, now int64) *tableEntry[datagramKey, datagram] {
	key := datagramKey{source: p.Flow.Client, destination: p.Flow.Server, id: p.fragment.id, ipv6: p.Flow.IPv6}
	if !key.ipv6 {
		key.protocol = p.protocol
	}
	if e := ds.entries[key]; e != nil {
		if e.value.admits(fragment, p.fragment.more) {
			return e
		}
		ds.discard(e, FragmentConflict)
	}
	e := ds.table.add(key)
	ds.partial.push(e, now)
	return e
}

func (d *datagram) admits(fragment piece, more bool) bool {
	switch {
	case len(d.pieces) > maxPieces,
		d.size != 0 && fragment.end > d.size,
		!more && fragment.end < d.pieces[len(d.pieces)-1].end:
		return false
	}
	return !d.pieces.contradict(fragment)
}

// join returns the datagram, up to the first byte that was not captured.
func (d *datagram) join(m *memory) []byte {
	joined := m.bytes.grow(nil, d.received)
	for _, p := range d.pieces {
		if int(p.start) != len(joined) {
			break
		}
		joined = append(joined, p.data...)
	}
	return joined
}

func (ds *datagrams) expire(now int64) {
	for _, q := range [...]*queue[datagramKey, datagram]{&ds.partial, &ds.whole} {
		for q.overdue(now) {
			ds.discard(q.oldest, FragmentExpired)
		}
	}
}

func (ds *datagrams) evict() {
	for len(ds.entries) > 0 && ds.size()+ds.memory.used() > ds.memory.budget {
		victim := ds.whole.oldest
		// The newest whole ones are spared, since repeats follow closely.
		if victim == nil || ds.whole.length < ds.partial.length/8 {
			victim = ds.partial.oldest
		}
		ds.discard(victim, FragmentEvicted)
	}
}

// discard forgets a datagram, and counts its fragments unless it was whole.
func (ds *datagrams) discard(e *tableEntry[datagramKey, datagram], why Reason) {
	if e.queue == &ds.partial {
		ds.out.Ignored[why] += uint64(e.value.frames)
		ds.deliverStart(&e.key, &e.value)
	}
	e.value.pieces.drop(len(e.value.pieces), &ds.memory)
	ds.remove(e)
}

// deliverStart delivers the start of a datagram that will not become whole, as
// a malformed message. A filter on ports lets only first fragments through.
func (ds *datagrams) deliverStart(key *datagramKey, d *datagram) {
	first := &d.pieces[0]
	if first.start != 0 {
		return
	}
	start, decoder := d.join(&ds.memory), ds.out.decoder
	p := &ds.unfinished
	*p = packet{kind: kindFragment, missing: 1, abandoned: true, protocol: d.protocol, onVLAN: d.onVLAN}
	p.Time, p.HopLimit, p.Data = first.time, first.hopLimit, start
	p.Flow.Client, p.Flow.Server, p.Flow.IPv6 = key.source, key.destination, key.ipv6
	// A tunnel may hold a first fragment in turn.
	for p.kind == kindFragment && p.fragment.offset == 0 {
		p.kind = kindIgnored
		decoder.walk(p, p.payload(decoder.tunnels))
	}
	if p.kind == kindMessage {
		ds.out.datagram(p)
	}
	ds.memory.bytes.put(start)
}
