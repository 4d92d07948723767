package cdns

import (
	"math"
	"math/bits"
	"time"
)

func (d *decoder) uint() uint64 {
	if rest := d.buf[d.pos:]; len(rest) > 2 {
		switch first := rest[0]; {
		case first < 24:
			d.pos++
			return uint64(first)
		case first == 24:
			d.pos += 2
			return uint64(rest[1])
		case first == 25:
			d.pos += 3
			return uint64(rest[1])<<8 | uint64(rest[2])
		}
	}
	return d.expect(majorUint)
}

// upTo reads the named field, an unsigned integer of at most limit.
func (d *decoder) upTo(limit uint64, name string) uint64 {
	at := d.pos
	value := d.uint()
	if value > limit {
		d.failf(at, "%s is %d, more than %d", name, value, limit)
		return 0
	}
	return value
}

func (d *decoder) uint8(name string) uint8   { return uint8(d.upTo(math.MaxUint8, name)) }
func (d *decoder) uint16(name string) uint16 { return uint16(d.upTo(math.MaxUint16, name)) }
func (d *decoder) uint32(name string) uint32 { return uint32(d.upTo(math.MaxUint32, name)) }

// index reads an index into the named table, which has size entries.
func (d *decoder) index(size int, table string) (i uint32, ok bool) {
	at := d.pos
	value := d.uint()
	if value >= uint64(size) {
		d.failf(at, "index %d is outside the %d entries of %s", value, size, table)
		return 0, false
	}
	return uint32(value), true
}

// lookUp reads an index and returns that entry of the named table.
func lookUp[T any](d *decoder, table []T, name string) (entry T) {
	if i, ok := d.index(len(table), name); ok {
		return table[i]
	}
	return entry
}

func (d *decoder) bool() bool {
	value := d.take(1)
	if value != nil && value[0] != falseByte && value[0] != trueByte {
		d.failf(d.pos-1, "found byte %#02x in place of a boolean", value[0])
	}
	return value != nil && value[0] == trueByte
}

// bytes reads a byte string. The result is not nil unless the decoder fails.
func (d *decoder) bytes() []byte { return d.chunks(majorBytes) }

func (d *decoder) text() string { return string(d.chunks(majorText)) }

func (d *decoder) chunks(major byte) []byte {
	size := d.expect(major)
	if size != indefinite {
		return d.take(size)
	}
	joined := []byte{}
	for !d.atBreak() {
		joined = append(joined, d.take(d.expect(major))...)
	}
	return joined
}

// A keySet notes which of a map's small keys were met.
type keySet uint32

func (s *keySet) add(key int) { *s |= 1 << uint(key) }

func (s keySet) has(key int) bool { return s>>uint(key)&1 != 0 }

// require fails unless the named map, which starts at offset at, had the keys.
func (d *decoder) require(at int, name string, seen keySet, keys ...int) {
	for _, key := range keys {
		if !seen.has(key) {
			d.failf(at, "%s lacks the mandatory key %d", name, key)
		}
	}
}

// A timestamp is a second since the Unix epoch, and ticks since then.
type timestamp struct{ seconds, ticks uint64 }

func (d *decoder) timestamp() timestamp {
	at, count := d.pos, 0
	var parts [2]uint64
	for range d.elements() {
		parts[count%2] = d.uint()
		count++
	}
	if count != len(parts) {
		d.failf(at, "a timestamp has %d parts in place of two", count)
	}
	return timestamp{seconds: parts[0], ticks: parts[1]}
}

// nanoseconds converts ticks, rounding down. It fails at about 292 years.
func nanoseconds(ticks, perSecond uint64) (ns int64, ok bool) {
	high, low := bits.Mul64(ticks, uint64(time.Second))
	if high >= perSecond {
		return 0, false
	}
	quotient, _ := bits.Div64(high, low, perSecond)
	return int64(quotient), quotient <= math.MaxInt64
}

// plus returns the time offset ticks after t, in nanoseconds since the epoch.
func (t timestamp) plus(offset, perSecond uint64) (ns int64, ok bool) {
	ticks, carry := bits.Add64(t.ticks, offset, 0)
	ns, ok = nanoseconds(ticks, perSecond)
	if !ok || carry != 0 || t.seconds > uint64((math.MaxInt64-ns)/int64(time.Second)) {
		return 0, false
	}
	return int64(t.seconds)*int64(time.Second) + ns, true
}

func utc(ns int64) time.Time { return time.Unix(0, ns).UTC() }
