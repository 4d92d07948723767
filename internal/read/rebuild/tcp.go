package rebuild

import (
	"encoding/binary"
	"math"
	"slices"
	"time"
)

const (
	tcpHeaderSize = 20
	flagFIN       = 0x01
	flagSYN       = 0x02
	flagPSH       = 0x08
	flagACK       = 0x10

	// maxSegmentSize stays well inside the window, which is not scaled.
	maxSegmentSize = 32 << 10
	// A session ends after idleTime, or earlier to make room for another.
	idleTime    = int64(10 * time.Second)
	maxSessions = 1 << 16
)

// A session is a made-up TCP connection. Messages between the same ports share
// one, as they did on the wire.
type session struct {
	envelope // of the latest message
	// The next sequence number of each side.
	clientNext, serverNext uint32
}

func (n *network) sendTCP(e *envelope, data []byte) {
	s := n.session(e)
	n.stream = append(binary.BigEndian.AppendUint16(n.stream[:0], uint16(len(data))), data...)
	for payload := range slices.Chunk(n.stream, maxSegmentSize) {
		n.segment(s, e.fromServer, flagPSH|flagACK, payload)
		n.segment(s, !e.fromServer, flagACK, nil)
	}
}

// session returns the open session that e belongs to, after a handshake if need be.
func (n *network) session(e *envelope) *session {
	if element := n.sessions[e.flow]; element != nil {
		n.byLastUse.MoveToBack(element)
		s := element.Value.(*session)
		s.envelope = *e
		return s
	}
	if len(n.sessions) == maxSessions {
		n.closeOldest()
	}
	// Sequence numbers far from the earlier ones show that reused ports are a
	// new connection.
	const goldenRatio = 0x9e3779b9
	n.opened++
	s := &session{envelope: *e, clientNext: n.opened * goldenRatio, serverNext: ^n.opened * goldenRatio}
	n.sessions[e.flow] = n.byLastUse.PushBack(s)
	n.segment(s, false, flagSYN, nil)
	n.segment(s, true, flagSYN|flagACK, nil)
	n.segment(s, false, flagACK, nil)
	return s
}

// closeSessions ends those that have been idle too long by the given time. They
// end at the time of the latest packet, so the capture spans no more than its
// messages.
func (n *network) closeSessions(by int64) {
	for oldest := n.byLastUse.Front(); oldest != nil; oldest = n.byLastUse.Front() {
		if by != math.MaxInt64 && by-oldest.Value.(*session).time <= idleTime {
			return
		}
		n.closeOldest()
	}
}

func (n *network) closeOldest() {
	s := n.byLastUse.Remove(n.byLastUse.Front()).(*session)
	delete(n.sessions, s.flow)
	n.segment(s, false, flagFIN|flagACK, nil)
	n.segment(s, true, flagFIN|flagACK, nil)
	n.segment(s, false, flagACK, nil)
}

func (n *network) segment(s *session, fromServer bool, flags byte, payload []byte) {
	own, other := &s.clientNext, &s.serverNext
	if fromServer {
		own, other = other, own
	}
	header := [tcpHeaderSize]byte{12: tcpHeaderSize / 4 << 4, 13: flags, 14: 0xff, 15: 0xff}
	binary.BigEndian.PutUint32(header[4:], *own)
	if flags&flagACK != 0 {
		binary.BigEndian.PutUint32(header[8:], *other)
	}
	*own += uint32(len(payload))
	if flags&(flagSYN|flagFIN) != 0 {
		*own++
	}
	s.fromServer = fromServer
	n.packet(&s.envelope, protocolTCP, header[:], payload)
}
