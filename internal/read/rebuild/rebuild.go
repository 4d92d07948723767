// Package rebuild turns C-DNS items back into packets (RFC 8618 section 9).
//
//	items ─▶ messages, with names compressed anew ─▶ sorted by time ─▶ UDP datagrams and TCP sessions
package rebuild

import (
	"context"
	"iter"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// maxTrialsPerBlock bounds the cost of learning where servers are many.
const maxTrialsPerBlock = 2048

// Counts says how the rebuilding went.
type Counts struct {
	Messages    uint64 // written, the malformed ones included
	WrongLength uint64 // written with another length than the stored one
	NoPayload   uint64 // malformed messages left out, as their bytes were not stored
	TooLong     uint64 // left out, as their transport cannot carry them
}

// A Builder collects messages in any order, and hands out their packets in the
// order of time.
type Builder struct {
	defaults Defaults
	message  message
	chooser  chooser
	sorter   sorter
	counts   Counts
	fine     bool
}

// NewBuilder returns a Builder that keeps what does not fit in its memory in a
// nameless file in tempDir, or if that is empty in the system's usual place.
func NewBuilder(defaults Defaults, tempDir string) *Builder {
	return &Builder{defaults: defaults, sorter: sorter{directory: tempDir, runSize: runSize, fanIn: fanIn}}
}

// Close frees the temporary file.
func (b *Builder) Close() { b.sorter.close() }

// Counts returns the totals so far.
func (b *Builder) Counts() Counts { return b.counts }

// NeedsNanoseconds reports whether any message so far has a time that
// microseconds cannot express.
func (b *Builder) NeedsNanoseconds() bool { return b.fine }

// Add rebuilds some of a block's items and malformed messages.
func (b *Builder) Add(block *cdns.Block, items iter.Seq[*cdns.Item], malformed iter.Seq[*cdns.Malformed]) error {
	whole := holdsWholeMessages(&block.Parameters.Storage)
	learnt := !whole
	for it := range items {
		if !learnt && b.learnsFrom(it) {
			b.learn(block)
			learnt = true
		}
		b.addItem(it, b.timeOf(it.Time, block), whole)
	}
	for m := range malformed {
		b.addMalformed(m, b.timeOf(m.Time, block))
	}
	return b.sorter.err
}

// Frames hands emit every packet as an Ethernet frame, valid during the call.
func (b *Builder) Frames(ctx context.Context, emit func(*capture.Frame) error) error {
	network := newNetwork(emit)
	err := b.sorter.drain(ctx, func(e *envelope, data []byte) error {
		network.send(e, data)
		return network.err
	})
	if err != nil {
		return err
	}
	network.closeSessions(math.MaxInt64)
	return network.err
}

// holdsWholeMessages reports whether a message's size can say anything about
// its compression, as it cannot once sections, types or RDATA are left out.
func holdsWholeMessages(s *cdns.StorageParameters) bool {
	for t := dnsmsg.Type(1); t <= typeNSEC3; t++ { // every writer knows these
		if !slices.Contains(s.RRTypes, t) {
			return false
		}
	}
	return s.Hints.Has(cdns.QueryName | cdns.RecordData | cdns.ResponseAnswers | cdns.ResponseAuthority | cdns.ResponseAdditional)
}

// learn tries the algorithms on new servers before any response is written, so
// that the first ones come out as well as the later ones.
func (b *Builder) learn(block *cdns.Block) {
	trials := 0
	for it := range block.Items() {
		if !b.learnsFrom(it) {
			continue
		}
		b.message.setResponse(it, &b.defaults)
		b.chooser.try(&b.message, b.chooser.habitOf(it), int(it.ResponseSize))
		if trials++; trials == maxTrialsPerBlock {
			return
		}
	}
}

func (b *Builder) learnsFrom(it *cdns.Item) bool {
	return it.Present.Has(cdns.ResponseSize) && len(it.Response.Answer)+len(it.Response.Authority) > 0 &&
		b.chooser.habitOf(it).trials < trialsPerServer
}

func (b *Builder) timeOf(t time.Time, block *cdns.Block) int64 {
	if t.IsZero() {
		t = block.Earliest
	}
	if t.IsZero() {
		t = b.defaults.Time
	}
	return max(t.UnixNano(), 0)
}

func (b *Builder) addItem(it *cdns.Item, at int64, whole bool) {
	query, response := it.Messages()
	if !query && !response {
		query, response = b.defaults.Query, b.defaults.Response
	}
	e := envelope{time: at, flow: b.flow(it.Present, it.Client, it.Server, it.ClientPort, it.ServerPort, it.Transport, it.IPv6)}
	if query {
		b.message.setQuery(it, &b.defaults)
		e.hopLimit = stored(it.Present, cdns.ClientHopLimit, it.HopLimit, b.defaults.HopLimit)
		size := stored(it.Present, cdns.QuerySize, int(it.QuerySize), unknownSize)
		data := b.pack(&b.chooser.clients, size, whole && !it.TrailingBytes)
		if it.TrailingBytes {
			// Without a size, one byte at least keeps the flag true.
			data = pad(data, stored(it.Present, cdns.QuerySize, size, len(data)+1))
		}
		b.add(&e, data, size)
		delay := int64(stored(it.Present, cdns.ResponseDelay, it.Delay, b.defaults.Delay))
		e.time += max(min(delay, math.MaxInt64-at), -at)
	}
	if response {
		b.message.setResponse(it, &b.defaults)
		e.hopLimit, e.fromServer = b.defaults.HopLimit, true
		size := stored(it.Present, cdns.ResponseSize, int(it.ResponseSize), unknownSize)
		h := b.chooser.habitOf(it)
		data := b.pack(h, size, whole)
		if whole && len(data) < size {
			data = b.padResponse(h, size)
		}
		b.add(&e, data, size)
	}
}

const unknownSize = -1

func (b *Builder) pack(h *habit, size int, sizeTells bool) []byte {
	if size == unknownSize || !sizeTells {
		return b.message.pack(&b.chooser.packer, h.best)
	}
	return b.chooser.pack(&b.message, h, size)
}

// padResponse gives trailing bytes to a response that no compression, not even
// none, makes as long as it was. No flag tells of them, as one does for a query.
func (b *Builder) padResponse(h *habit, size int) []byte {
	trailing := b.message.hasAllRData() && len(b.message.pack(&b.chooser.packer, uncompressed)) < size
	data := b.message.pack(&b.chooser.packer, h.best)
	if trailing {
		return pad(data, size)
	}
	return data
}

// pad adds zeros up to size, unless no message can be that long.
func pad(data []byte, size int) []byte {
	if len(data) >= size || size > math.MaxUint16 {
		return data
	}
	padded := slices.Grow(data, size-len(data))[:size]
	clear(padded[len(data):])
	return padded
}

func (b *Builder) addMalformed(m *cdns.Malformed, at int64) {
	if m.Payload == nil {
		b.counts.NoPayload++
		return
	}
	b.add(&envelope{
		time:     at,
		flow:     b.flow(m.Present, m.Client, m.Server, m.ClientPort, m.ServerPort, m.Transport, m.IPv6),
		hopLimit: b.defaults.HopLimit,
		// The direction is not stored. The QR bit is the best witness.
		fromServer: len(m.Payload) > 2 && m.Payload[2]&(flagResponse>>8) != 0,
	}, m.Payload, unknownSize)
}

func (b *Builder) flow(
	present cdns.Fields, client, server netip.Addr, clientPort, serverPort uint16, transport dnsmsg.Transport, ipv6 bool,
) dnsmsg.Flow {
	d := &b.defaults
	if present&(cdns.TransportFlags|cdns.ClientAddress|cdns.ServerAddress) == 0 {
		ipv6 = d.IPv6
	}
	ipv6 = ipv6 || client.Is6() || server.Is6()
	// What was encrypted comes back in the clear, on the transport underneath.
	switch stored(present, cdns.TransportFlags, transport, d.Transport) {
	case dnsmsg.TCP, dnsmsg.TLS, dnsmsg.HTTPS:
		transport = dnsmsg.TCP
	default:
		transport = dnsmsg.UDP
	}
	return dnsmsg.NewFlow(
		netip.AddrPortFrom(d.Client.or(client, ipv6), stored(present, cdns.ClientPort, clientPort, d.ClientPort)),
		netip.AddrPortFrom(d.Server.or(server, ipv6), stored(present, cdns.ServerPort, serverPort, d.ServerPort)),
		transport)
}

func (b *Builder) add(e *envelope, data []byte, storedSize int) {
	if len(data) > maxMessageSize(&e.flow) {
		b.counts.TooLong++
		return
	}
	b.counts.Messages++
	if storedSize != unknownSize && len(data) != storedSize {
		b.counts.WrongLength++
	}
	b.fine = b.fine || e.time%int64(time.Microsecond) != 0
	b.sorter.add(e, data)
}
