package packets

import (
	"net/netip"
	"slices"
)

// TCP's flags.
const (
	FIN = 0x01
	SYN = 0x02
	RST = 0x04
	ACK = 0x10
)

// TCP returns the IP packet of a segment.
func TCP(from, to netip.AddrPort, seq, ack uint32, flags uint8, payload []byte) []byte {
	segment := slices.Concat(U16(int(from.Port())), U16(int(to.Port())), U32(seq), U32(ack),
		[]byte{5 << 4, flags, 0xff, 0xff, 0, 0, 0, 0}, payload)
	return checksummed(from.Addr(), to.Addr(), protocolTCP, segment, 16)
}

// Framed returns messages as a TCP stream carries them, each after its length.
func Framed(messages ...[]byte) (stream []byte) {
	for _, m := range messages {
		stream = append(append(stream, U16(len(m))...), m...)
	}
	return stream
}

// A Session makes the segments of one connection. Each acknowledges all that
// was made for the other direction before it.
type Session struct {
	Client, Server       netip.AddrPort
	ClientSeq, ServerSeq uint32 // the next sequence numbers
}

// FromClient returns the client's next segment.
func (s *Session) FromClient(flags uint8, data []byte) []byte {
	return TCP(s.Client, s.Server, advance(&s.ClientSeq, flags, data), s.ServerSeq, flags, data)
}

// FromServer returns the server's next segment.
func (s *Session) FromServer(flags uint8, data []byte) []byte {
	return TCP(s.Server, s.Client, advance(&s.ServerSeq, flags, data), s.ClientSeq, flags, data)
}

// Open returns the three segments of the handshake.
func (s *Session) Open() [][]byte {
	return [][]byte{s.FromClient(SYN, nil), s.FromServer(SYN|ACK, nil), s.FromClient(ACK, nil)}
}

// Close returns the three segments of an orderly close.
func (s *Session) Close() [][]byte {
	return [][]byte{s.FromClient(FIN|ACK, nil), s.FromServer(FIN|ACK, nil), s.FromClient(ACK, nil)}
}

// Exchange returns a whole connection with one query and its response.
func (s *Session) Exchange(query, response []byte) [][]byte {
	segments := append(s.Open(), s.FromClient(ACK, Framed(query)), s.FromServer(ACK, Framed(response)))
	return append(segments, s.Close()...)
}

func advance(next *uint32, flags uint8, data []byte) (seq uint32) {
	seq = *next
	*next += uint32(len(data))
	if flags&(SYN|FIN) != 0 {
		*next++
	}
	return seq
}
