package rebuild

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// An envelope says when and how a message travelled.
type envelope struct {
	time       int64
	flow       dnsmsg.Flow // over UDP or TCP
	hopLimit   uint8
	fromServer bool
}

// While it is being sorted, a message is a record: these fields, then its bytes.
const (
	atTime       = 0
	atLength     = 8
	atClientPort = 10
	atServerPort = 12
	atHopLimit   = 14
	atTransport  = 15
	atIPv6       = 16
	atFromServer = 17
	atClient     = 18
	atServer     = 34
	envelopeSize = 50
)

func (e *envelope) appendRecord(dst, data []byte) []byte {
	var head [envelopeSize]byte
	binary.NativeEndian.PutUint64(head[atTime:], uint64(e.time))
	binary.NativeEndian.PutUint16(head[atLength:], uint16(len(data)))
	binary.NativeEndian.PutUint16(head[atClientPort:], e.flow.ClientPort)
	binary.NativeEndian.PutUint16(head[atServerPort:], e.flow.ServerPort)
	head[atHopLimit], head[atTransport] = e.hopLimit, byte(e.flow.Transport)
	if e.flow.IPv6 {
		head[atIPv6] = 1
	}
	if e.fromServer {
		head[atFromServer] = 1
	}
	copy(head[atClient:], e.flow.Client[:])
	copy(head[atServer:], e.flow.Server[:])
	return append(append(dst, head[:]...), data...)
}

// parseRecord fills e, and returns the message.
func (e *envelope) parseRecord(record []byte) []byte {
	e.time, e.hopLimit, e.fromServer = recordTime(record), record[atHopLimit], record[atFromServer] != 0
	e.flow = dnsmsg.Flow{
		Client:     [16]byte(record[atClient:]),
		Server:     [16]byte(record[atServer:]),
		ClientPort: binary.NativeEndian.Uint16(record[atClientPort:]),
		ServerPort: binary.NativeEndian.Uint16(record[atServerPort:]),
		Transport:  dnsmsg.Transport(record[atTransport]),
		IPv6:       record[atIPv6] != 0,
	}
	return record[envelopeSize:]
}

func recordTime(record []byte) int64 { return int64(binary.NativeEndian.Uint64(record[atTime:])) }

func recordSize(record []byte) int {
	return envelopeSize + int(binary.NativeEndian.Uint16(record[atLength:]))
}
