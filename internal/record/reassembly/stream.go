package reassembly

// maxWindow is how far from the expected sequence number a segment may lie and
// still belong to the same connection.
const maxWindow = 16 << 20

// A stream puts one direction of a connection in order for its framer.
//
// Data behind a gap is held until the gap is filled or final. A stream whose
// SYN was not seen starts with a gap of unknown size, since the first segment
// to be captured need not be the first that was sent.
type stream struct {
	framer
	held pieces

	first, next uint32 // the sequence numbers of the first byte and the next, once started
	acked       uint32 // the peer has all before this, if hasAck
	skipped     skipped

	started, sawSYN, hasAck, finished bool
}

// skipped sums up the final gaps of a stream, in a fixed size.
type skipped struct {
	start, end uint32 // of the first gap and of the last
	missing    uint32 // bytes between those that have not come
}

func (s *skipped) add(start, end uint32) {
	if s.missing == 0 {
		s.start = start
	}
	s.end = end
	s.missing += end - start
}

// take reports whether an old piece seems to be of a gap. A repeat from between
// two gaps passes for one too, but no more bytes do than are missing.
func (s *skipped) take(p piece) bool {
	if s.missing == 0 || distance(p.end, s.start) <= 0 || distance(p.start, s.end) >= 0 {
		return false
	}
	s.missing -= min(s.missing, p.end-p.start)
	return true
}

// start takes the sequence number that follows a SYN.
func (s *stream) start(first uint32) {
	s.first, s.next, s.started, s.sawSYN = first, first, true, true
	s.release(0)
}

// couldStartAt reports whether what is held may follow a SYN that came late.
func (s *stream) couldStartAt(first uint32) bool {
	return len(s.held) == 0 || isShortlyAfter(s.held[0].start, first)
}

// covers reports whether a sequence number is among those seen.
func (s *stream) covers(seq uint32) bool { return s.started && seq-s.first <= s.next-s.first }

// restart delivers or counts all that is held, and forgets the connection.
func (s *stream) restart() {
	s.release(len(s.held))
	// A FIN takes one sequence number, so one more is no loss.
	if s.started && s.hasAck && isShortlyAfter(s.acked, s.next+2) {
		s.out.Ignored[TCPGap]++
	}
	s.close()
	*s = stream{framer: framer{out: s.out, memory: s.memory, sender: s.sender, peer: s.peer}}
}

func (s *stream) acknowledge(ack uint32) {
	if !s.hasAck || !isShortlyAfter(s.acked, ack) {
		s.acked, s.hasAck = ack, true
		s.release(0)
	}
}

func (s *stream) receive(p piece) {
	if s.isForeign(p) {
		// The peer may already have acknowledged for the new connection.
		acked, hasAck := s.acked, s.hasAck && !s.covers(s.acked) && !s.covers(s.acked-1)
		s.hasAck = false
		s.restart()
		s.acked, s.hasAck = acked, hasAck
	}
	switch {
	case s.started && distance(p.end, s.next) <= 0:
		switch {
		case !s.sawSYN && isShortlyAfter(s.first, p.end):
			s.out.Ignored[TCPJunk]++
		case s.skipped.take(p):
			s.out.Ignored[TCPLate]++
		default:
			s.out.Ignored[Duplicate]++
		}
	case s.started && distance(p.start, s.next) <= 0:
		s.last = p.arrival
		s.consume(p)
	case s.held.add(p, s.memory) == 0:
		s.out.Ignored[Duplicate]++
	default:
		// Its message will be delivered during some later frame.
		s.out.parsed = s.out.parsed || s.startsWithMessage(p.data)
	}
	if len(s.held) > maxPieces {
		s.release(len(s.held))
	}
	s.release(0)
}

// isForeign reports whether p is of a later connection between the same ports,
// whose handshake was not captured.
func (s *stream) isForeign(p piece) bool {
	expected := s.next
	if !s.started {
		if len(s.held) == 0 {
			return false
		}
		expected = s.held[0].start
	}
	offset := distance(p.start, expected)
	// A keep-alive may hold the one byte before the first.
	beforeSYN := s.sawSYN && offset < 0 && uint32(-offset-1) > s.next-s.first
	return offset > maxWindow || offset < -maxWindow || beforeSYN
}

// release passes on the held pieces that no gap precedes, or only final ones.
// The gaps before the first due pieces are final, and so is one that the peer
// has acknowledged: what the peer has will not be sent again.
func (s *stream) release(due int) {
	released := 0
	for _, p := range s.held {
		if !s.started || distance(p.start, s.next) > 0 {
			if released >= due && (!s.hasAck || !isShortlyAfter(s.acked, p.start)) {
				break
			}
			s.skipTo(p.start)
		}
		if p.after(s.last) {
			s.last = p.arrival
		}
		s.consume(p)
		released++
	}
	s.held.drop(released, s.memory)
}

func (s *stream) skipTo(seq uint32) {
	if s.started {
		s.out.Ignored[TCPGap]++
		s.skipped.add(s.next, seq)
		s.gap(distance(seq, s.next))
	} else {
		s.first, s.started, s.lost = seq, true, true
	}
	s.next = seq
}

// consume hands the framer what is new in a piece that no gap precedes.
func (s *stream) consume(p piece) {
	if distance(p.end, s.next) <= 0 {
		return
	}
	p = p.part(s.next, p.end)
	s.next = p.end
	s.write(p.data, p.size()-len(p.data))
}

// isShortlyAfter reports whether a is b, or within a window after it.
func isShortlyAfter(a, b uint32) bool { return a-b <= maxWindow }
