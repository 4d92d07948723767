package reassembly

import "github.com/dnscapd/dnscapd/dnsmsg"

const (
	framedHeaderSize = prefixSize + dnsmsg.HeaderSize
	// These keep the search linear in the size of a stream that is made to
	// look like the start of a message everywhere.
	maxCandidates = 8
	huntStep      = 1024
	maxParses     = 8 // for each step
)

// A search looks for the start of a message in a framer's buffer. It follows
// several candidates at once, so that a false one that claims to be long holds
// up no true message behind it.
type search struct {
	scanned    int32                // offsets before this have been looked at
	candidates [maxCandidates]int32 // ascending; their messages have not ended yet
	count      int8
	counted    bool // the junk before the candidates has been counted
}

// hunt takes some bytes while the framer is lost, and returns the rest.
func (f *framer) hunt(data []byte) (rest []byte) {
	step := min(len(data), huntStep)
	f.buffer = f.memory.bytes.append(f.buffer, data[:step])
	start, found := f.search.find(f.buffer, f.out)
	if start > 0 && !f.search.counted {
		f.search.counted = true
		f.out.Ignored[TCPJunk]++
	}
	if !found {
		f.search.shift(start)
		f.buffer = f.buffer[:copy(f.buffer, f.buffer[start:])]
		return data[step:]
	}
	// The message ends within this step, or an earlier would have found it.
	end := start + framedSize(f.buffer[start:])
	unused := len(f.buffer) - end
	f.deliver(f.buffer[start+prefixSize : end])
	f.lost = false
	f.empty()
	return data[step-unused:]
}

// find returns where a message starts that parses and fills its length
// exactly. If there is none yet, it returns the first offset where one may.
func (s *search) find(buffer []byte, out *output) (start int, found bool) {
	parses := 0
	try := func(at int) bool {
		size := framedSize(buffer[at:])
		switch {
		case !couldStartMessage(buffer[at:]):
		case at+size > len(buffer):
			s.keep(at)
		case parses < maxCandidates+maxParses:
			parses++
			return out.isMessage(buffer[at+prefixSize : at+size])
		}
		return false
	}

	earlier, count := s.candidates, s.count
	s.count = 0
	for _, at := range earlier[:count] {
		if try(int(at)) {
			return int(at), true
		}
	}
	for ; int(s.scanned)+framedHeaderSize <= len(buffer); s.scanned++ {
		if try(int(s.scanned)) {
			return int(s.scanned), true
		}
	}
	if s.count > 0 {
		return int(s.candidates[0]), false
	}
	return int(s.scanned), false
}

// keep notes a candidate. The last place goes to the newest, so that false
// ones cannot shut all others out.
func (s *search) keep(at int) {
	s.count = min(s.count+1, maxCandidates)
	s.candidates[s.count-1] = int32(at)
}

// shift follows the removal of n bytes from the front of the buffer.
func (s *search) shift(n int) {
	s.scanned -= int32(n)
	for i := range s.count {
		s.candidates[i] -= int32(n)
	}
}

// looksFramed reports whether a segment, with the bytes that it lacks, has the
// size and the header of exactly one message.
func looksFramed(data []byte, missing int) bool {
	return len(data) >= framedHeaderSize && framedSize(data) == len(data)+missing && countsFit(data)
}

// countsFit reports whether a message is long enough for what its header counts.
func countsFit(framed []byte) bool {
	const minQuestion, minRecord = 5, 11
	questions, records := int(be16(framed[6:])), int(be16(framed[8:]))+int(be16(framed[10:]))+int(be16(framed[12:]))
	return framedHeaderSize+questions*minQuestion+records*minRecord <= framedSize(framed)
}

// couldStartMessage reports whether the bytes so far, at least a prefix and a
// header, look like the start of an ordinary message.
func couldStartMessage(framed []byte) bool {
	if be16(framed[6:]) > 1 || !dnsmsg.IsKnownOpcode(framed[4]>>3&0xf) || !countsFit(framed) {
		return false
	}
	if be32(framed[6:])|be32(framed[10:]) == 0 {
		// A bare header is a refusal. Anything else is likelier a run of zeros.
		return framedSize(framed) == framedHeaderSize && framed[4]&0x80 != 0
	}
	// The first name has nothing before it to point to.
	at := framedHeaderSize
	for at < len(framed) && framed[at] != 0 {
		if framed[at] > 63 || at > framedHeaderSize+255 {
			return false
		}
		at += 1 + int(framed[at])
	}
	if at+5 > len(framed) {
		return true
	}
	recordType, class := dnsmsg.Type(be16(framed[at+1:])), be16(framed[at+3:])
	return recordType == dnsmsg.TypeOPT || recordType != 0 && (class >= 1 && class <= 4 || class == 254 || class == 255)
}
