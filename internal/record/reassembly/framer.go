package reassembly

import "github.com/dnscapd/dnscapd/dnsmsg"

const (
	prefixSize = 2
	// maxRunts is how many messages in a row may be shorter than a header
	// before the stream is taken for junk: zeros alone would be one malformed
	// message for every two bytes.
	maxRunts = 3
)

// A framer cuts the bytes of a stream into messages by their length prefixes.
type framer struct {
	out    *output
	memory *memory
	// buffer holds an unfinished message from its prefix on, or, while lost,
	// bytes among which one may start.
	buffer []byte
	last   arrival // of the packet that brought the stream this far
	sender dnsmsg.Flow
	peer   *framer // of the other direction
	// proxied is from the stream's PROXY header, and holds for both directions.
	proxied *dnsmsg.Flow

	begun  bool // it is past where a PROXY header may be
	lost   bool // where messages start is not known
	runts  uint8
	skip   int32 // what is still to come of a PROXY header, or of a message that a gap broke
	search search
}

// write takes the next bytes, and how many more the snap length cut off.
func (f *framer) write(data []byte, missing int) {
	if !f.begun {
		data = f.begin(data)
	}
	if f.lost && len(f.buffer) == 0 && looksFramed(data, missing) {
		// Delivered even if malformed, but only a parse proves the place.
		f.lost = missing > 0 || !f.out.isMessage(data[prefixSize:])
		f.out.streamMessage(f, data[prefixSize:], missing == 0)
		return
	}
	for len(data) > 0 {
		if f.lost {
			data = f.hunt(data)
		} else {
			data = f.frame(data)
		}
	}
	if missing > 0 {
		f.cut(missing)
	}
}

// frame takes bytes up to the end of one message, and returns the rest.
func (f *framer) frame(data []byte) (rest []byte) {
	if f.skip > 0 {
		n := min(int(f.skip), len(data))
		f.skip -= int32(n)
		return data[n:]
	}
	if size := framedSize(data); len(f.buffer) == 0 && size <= len(data) {
		f.deliver(data[prefixSize:size])
		return data[size:]
	}
	rest = f.fillTo(framedSize(f.buffer), data)
	if len(f.buffer) == framedSize(f.buffer) {
		f.deliver(f.buffer[prefixSize:])
		f.empty()
	}
	return rest
}

// fillTo moves bytes from data to the buffer until that has size, and returns the rest.
func (f *framer) fillTo(size int, data []byte) (rest []byte) {
	n := min(max(size-len(f.buffer), 0), len(data))
	f.buffer = f.memory.bytes.append(f.buffer, data[:n])
	return data[n:]
}

// framedSize returns the size, with its prefix, of the message that data
// starts, or that of the prefix if data is shorter.
func framedSize(data []byte) int {
	if len(data) < prefixSize {
		return prefixSize
	}
	return prefixSize + int(be16(data))
}

func (f *framer) deliver(message []byte) {
	f.runts++
	if len(message) >= dnsmsg.HeaderSize {
		f.runts = 0
	}
	if f.runts > maxRunts {
		f.out.Ignored[TCPJunk]++
		f.lost, f.runts = true, 0
		return
	}
	f.out.streamMessage(f, message, true)
}

// cut takes bytes that the snap length cut off. Unlike with other gaps, the
// start of the message is stored.
func (f *framer) cut(size int) {
	if f.lost || !f.begun || len(f.buffer) < prefixSize {
		f.out.Ignored[CutShort]++
	} else {
		f.out.streamMessage(f, f.buffer[prefixSize:], false)
	}
	f.jump(size)
}

// gap takes bytes that were never captured.
func (f *framer) gap(size int) {
	if len(f.buffer) > 0 {
		f.out.Ignored[TCPJunk]++
	}
	f.jump(size)
}

// jump passes over absent bytes. The place is kept if they all belong to a
// message whose length is known.
func (f *framer) jump(size int) {
	left := int(f.skip)
	if !f.lost && f.begun && len(f.buffer) >= prefixSize {
		left = framedSize(f.buffer) - len(f.buffer)
	}
	f.begun, f.lost, f.skip = true, size > left, int32(max(left-size, 0))
	f.empty()
}

// close counts what the stream has left unfinished.
func (f *framer) close() {
	switch {
	case len(f.buffer) == 0:
	case f.lost:
		f.out.Ignored[TCPJunk]++
	default:
		f.out.Ignored[TCPUnfinished]++
	}
	f.empty()
}

func (f *framer) empty() {
	f.memory.bytes.put(f.buffer)
	f.buffer, f.search = nil, search{}
}

func (f *framer) startsWithMessage(data []byte) bool {
	size := framedSize(data)
	return size <= len(data) && f.out.isMessage(data[prefixSize:size])
}
