package index

import (
	"net/netip"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// A Builder makes the entries of blocks, and reuses its memory. It is told what a
// block holds either by [Builder.Describe], or by a writer that knows already.
type Builder struct {
	Entry Entry

	keys    []uint64 // distinct, as the filter's size goes by their number
	seen    keySet
	counter Counter
	// lastZone spares a flood, whose names all end alike, most of the hashing.
	lastZone []byte
	lower    []byte
}

// Begin starts the entry of another block.
func (b *Builder) Begin(e Entry) {
	b.Entry, b.lastZone = e, b.lastZone[:0]
	b.keys = b.keys[:0]
	b.seen.reset()
}

// AddClient takes a client's address as it is stored, and each one only once.
func (b *Builder) AddClient(stored []byte) { b.keys = append(b.keys, clientKey(stored)) }

// AddName takes a query name as it is stored.
func (b *Builder) AddName(name []byte) {
	last, lastTwo := lastLabels(name)
	if string(lastTwo) == string(b.lastZone) {
		return
	}
	b.lastZone = append(b.lastZone[:0], lastTwo...)
	b.lower = dnsmsg.AppendLower(b.lower[:0], lastTwo)
	if b.addLowerName(b.lower) && len(last) < len(lastTwo) {
		b.addLowerName(b.lower[len(lastTwo)-len(last):])
	}
}

func (b *Builder) addLowerName(name []byte) (isNew bool) {
	key := lowerNameKey(name)
	isNew = b.seen.add(key)
	if isNew {
		b.keys = append(b.keys, key)
	}
	return isNew
}

// Describe begins the entry of a decoded block, and adds all that it holds.
func (b *Builder) Describe(block *cdns.Block) {
	encoded := block.Encoded()
	b.Begin(Entry{
		Totals: b.counter.Count(block), ParametersIndex: uint32(block.ParametersIndex),
		PlainSize: uint32(len(encoded.Data)), Layout: encoded.Layout,
	})
	addClient := func(client netip.Addr) {
		if !client.IsValid() {
			return
		}
		prefix := storedPrefix(client, &block.Parameters.Storage)
		stored := prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]
		// Addresses of different lengths may share a key, and each counts.
		if b.seen.add(clientKey(stored) + uint64(len(stored))) {
			b.AddClient(stored)
		}
	}
	for it := range block.Items() {
		addClient(it.Client)
		if it.Name != nil {
			b.AddName(it.Name)
		}
	}
	for m := range block.Malformed() {
		addClient(m.Client)
	}
	for e := range block.Events() {
		addClient(e.Client)
	}
}

// Confirms reports whether e says what is so of a decoded block.
func (b *Builder) Confirms(e *Entry, block *cdns.Block) bool {
	b.Describe(block)
	b.appendFilter(nil)
	b.Entry.FrameSize, b.Entry.FrameSum = e.FrameSize, e.FrameSum
	return b.Entry == *e
}

func (b *Builder) appendFilter(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, make([]byte, filterSize(len(b.keys), int(b.Entry.PlainSize)))...)
	filter := Filter(dst[start:])
	for _, key := range b.keys {
		filter.add(key)
	}
	b.Entry.FilterSize, b.Entry.FilterSum = uint32(len(filter)), checksum(filter)
	return dst
}

// Append appends the entry, for [AppendBlock] to complete.
func (b *Builder) Append(dst []byte) []byte {
	start := len(dst)
	dst = b.appendFilter(append(dst, make([]byte, entrySize)...))
	encode(dst[start:start+entrySize], entryTag, &b.Entry, b.Entry.FilterSize)
	return dst
}

// AppendBlock appends a block as a zstd frame to its entry, and makes the entry
// describe that frame. Together they are one chunk of a file. If entry is empty,
// the chunk is the frame alone.
func AppendBlock(entry, block []byte, zstd *compression.Encoder) ([]byte, error) {
	if len(entry) == 0 {
		return zstd.Append(entry, block)
	}
	var e Entry
	if err := decode(entry[:entrySize], entryTag, &e); err != nil {
		return nil, err
	}
	chunk, err := zstd.Append(entry, block)
	if err != nil {
		return nil, err
	}
	e.FrameSize, e.FrameSum = uint32(len(chunk)-len(entry)), frameSum(chunk)
	encode(chunk[:entrySize], entryTag, &e, e.FilterSize)
	return chunk, nil
}

// A FooterBuilder makes the footer of a file from the pieces that are written to it.
type FooterBuilder struct {
	footer  Footer
	lastSum [frameSumSize]byte
	// incomplete says that a block had no entry.
	incomplete bool
}

// Add takes the header's frame, and then each chunk.
func (f *FooterBuilder) Add(piece []byte) {
	var e Entry
	switch {
	case f.footer.BlocksEnd == 0:
		f.footer.HeaderSum = checksum(piece)
	case len(piece) > entrySize && decode(piece[:entrySize], entryTag, &e) == nil:
		f.footer.Add(&e.Totals)
	default:
		f.incomplete = true
	}
	f.footer.BlocksEnd += uint64(len(piece))
	copy(f.lastSum[:], piece[max(len(piece)-frameSumSize, 0):])
}

// Footer returns what follows the trailer. It is empty unless every block had an entry.
func (f *FooterBuilder) Footer(trailer []byte) []byte {
	if f.incomplete {
		return nil
	}
	f.footer.Start = f.footer.BlocksEnd + uint64(len(trailer))
	f.footer.TailSum = checksum(append(f.lastSum[:], trailer...))
	frame := make([]byte, footerSize)
	encode(frame, footerTag, &f.footer, 0)
	return frame
}
