package cdnswriter

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

// AppendIndexEntry appends what the index of dnscapd's zstd files says of the
// block. encoded is what the last [Block.Append] added, with nothing added to
// the block since. The bytes are for dnscapd's own use.
func (b *Block) AppendIndexEntry(dst, encoded []byte) []byte {
	if b.hasUsualItems() {
		b.describe(encoded)
		return b.indexer.Append(dst)
	}
	// Only a reader knows what to make of items without times or flags.
	parameters := make([]cdns.Parameters, b.ParametersIndex+1)
	parameters[b.ParametersIndex] = b.policy.parameters
	decoder := cdns.Decoder{SkipSections: true}
	block, err := decoder.Decode(&cdns.Encoded{Data: encoded}, parameters)
	if err != nil {
		return dst
	}
	b.indexer.Describe(block)
	return b.indexer.Append(dst)
}

func (b *Block) hasUsualItems() bool {
	common := cdns.TimeOffset | cdns.SignatureFlags
	for i := range b.items {
		common &= b.items[i].present
	}
	for i := range b.malformed {
		common &= b.malformed[i].present | cdns.SignatureFlags
	}
	return common == cdns.TimeOffset|cdns.SignatureFlags
}

// describe must agree with [index.Builder.Describe]. It is several times as
// fast, as it looks at each table entry once, and decodes nothing.
func (b *Block) describe(encoded []byte) {
	var end index.Time
	if b.policy.ticks(b.End) != 0 {
		end = b.storedTime(b.End)
	}
	totals := index.NewTotals(b.storedTime(b.earliestTime()), end, &b.Statistics)
	if len(b.items)+len(b.malformed) > 0 {
		totals.Include(b.storedTime(b.earliest))
		totals.Include(b.storedTime(b.latest))
	}
	totals.Malformed, totals.AddressEvents = uint64(len(b.malformed)), b.Counts().Events

	// The layout's counts have served their purpose, and their memory is free.
	l := &b.layout
	clients, names, signatures := l.addresses.uses, l.names.uses, l.signatures.uses
	clear(clients)
	clear(names)
	clear(signatures)
	for i := range b.items {
		it := &b.items[i]
		clients[it.client], names[it.name] = 1, 1
		signatures[it.signature]++
	}
	for i := range b.malformed {
		clients[b.malformed[i].client] = 1
	}
	for i := range b.events.values {
		clients[b.events.values[i].client] = 1
	}
	var it cdns.Item
	for i := range b.signatures.values {
		b.setSignature(&it, &b.signatures.values[i])
		totals.AddItems(&it, uint64(signatures[i+1]))
	}

	b.indexer.Begin(index.Entry{
		Totals: totals, ParametersIndex: uint32(b.ParametersIndex), PlainSize: uint32(len(encoded)), Layout: b.starts,
	})
	for r := ref(1); int(r) < len(clients); r++ {
		if clients[r] != 0 {
			b.indexer.AddClient(b.addresses.at(r))
		}
	}
	for r := ref(1); int(r) < len(names); r++ {
		if names[r] != 0 {
			b.indexer.AddName(b.names.at(r))
		}
	}
}

// setSignature sets the fields of it that the index's totals go by.
func (b *Block) setSignature(it *cdns.Item, s *signature) {
	it.Present, it.Flags, it.ResponseRcode = s.present, s.flags, s.responseRcode
	it.Transport, it.Type = dnsmsg.Transport(s.transport>>1&0xf), 0
	if s.classType != 0 {
		it.Type = b.classTypes.at(s.classType).rrType
	}
}

// storedTime returns what a reader will find for t.
func (b *Block) storedTime(t int64) index.Time {
	ticks, perSecond := b.policy.ticks(t), b.policy.ticksPerSecond
	return index.Time(ticks/perSecond*nanosPerSecond+ticks%perSecond*nanosPerSecond/perSecond) + 1
}
