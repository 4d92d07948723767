package cdnswriter

import (
	"math"
	"slices"
	"unsafe"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

// maxSpan keeps a time offset in microseconds within 32 bits, which is all
// that some readers give it.
const maxSpan = 3600 * nanosPerSecond

// A Block collects items and encodes them as one C-DNS block. It copies what
// it keeps, and reuses its memory after Reset. It is not safe for concurrent
// use, but blocks are independent, so several can be built at once.
type Block struct {
	// ParametersIndex says which of the options given to [Header] the block
	// was made with.
	ParametersIndex int
	// Start and End, if not zero, are the period in which the block was
	// collected, in nanoseconds since the Unix epoch.
	Start, End int64
	// Statistics is stored with the block. The Add methods count the messages
	// and items that they are given; the caller adds what only it knows.
	Statistics cdns.Statistics

	policy           *policy
	earliest, latest int64 // in nanoseconds

	addresses     bytesTable
	classTypes    valueTable[classType]
	names         bytesTable // and RDATA
	signatures    valueTable[signature]
	questionLists bytesTable // of refs
	questions     valueTable[question]
	recordLists   bytesTable // of refs
	records       valueTable[record]
	malformedData valueTable[malformedData]
	payloads      bytesTable // of malformedData

	classTypeHomes homes // by the type's low byte
	recordHomes    homes // by the later of name and RDATA
	listHomes      homes // by the latest record
	signatureHomes homes // by the EDNS options
	plainHomes     homes // of signatures without those, by a few of their fields

	items       []item
	malformed   []malformedMessage
	events      valueTable[event]
	eventCounts []uint64 // beside events

	bodies     bodyMemo
	pseudonyms memo[ref]
	lastServer knownServer
	// noMemo has tests take the plain path.
	noMemo bool

	walker  dnsmsg.Walker
	list    []byte // the list being built
	pending pending
	layout  layout
	starts  cdns.Layout // of the last Append
	indexer index.Builder
}

// NewBlock returns an empty block.
func NewBlock(o Options) (*Block, error) {
	o, err := o.settle()
	if err != nil {
		return nil, err
	}
	b := &Block{policy: newPolicy(o)}
	b.pending.values = make([]pendingValue, queryName)
	b.Reset()
	return b, nil
}

// Reset empties the block, and clears its period and statistics.
func (b *Block) Reset() {
	b.Start, b.End, b.Statistics = 0, 0, cdns.Statistics{}
	b.earliest, b.latest = math.MaxInt64, 0
	for _, table := range [...]interface{ reset() }{
		&b.addresses, &b.classTypes, &b.names, &b.signatures, &b.questionLists, &b.questions, &b.recordLists,
		&b.records, &b.malformedData, &b.payloads, &b.events, &b.bodies, &b.pseudonyms,
		&b.classTypeHomes, &b.recordHomes, &b.listHomes, &b.signatureHomes, &b.plainHomes,
	} {
		table.reset()
	}
	b.lastServer = knownServer{}
	b.items, b.malformed, b.eventCounts = reuse(b.items), reuse(b.malformed), reuse(b.eventCounts)
}

// Empty reports whether the block has neither content nor statistics.
func (b *Block) Empty() bool {
	return len(b.items)+len(b.malformed)+b.events.len() == 0 && b.Statistics == cdns.Statistics{}
}

// Fits reports whether an item or malformed message of time t, in nanoseconds
// since the Unix epoch, may be added: the block is within its limits of items
// and memory, and would span less than an hour.
func (b *Block) Fits(t int64) bool {
	return max(b.latest, t)-min(b.earliest, t) < maxSpan &&
		max(len(b.items), len(b.malformed)) < b.policy.maxItems && b.memory() < b.policy.maxMemory
}

// FitsEvent reports whether an address event may be added.
func (b *Block) FitsEvent() bool {
	return b.events.len() < b.policy.maxItems && b.memory() < b.policy.maxMemory
}

const itemCost = int(unsafe.Sizeof(item{})) + entryOverhead

// nextItem adds an item of any value. A block that gets this far is likely to
// fill, and growing by steps would leave as much garbage as it has items.
func (b *Block) nextItem() *item {
	const likelyToFill = 1024
	if n := len(b.items); n == likelyToFill {
		b.items = slices.Grow(b.items, max(min(b.policy.maxItems, b.policy.maxMemory/itemCost)-n, 0))
	}
	return extend(&b.items)
}

func (b *Block) memory() int {
	// The tables not named here count through the items that fill them.
	return itemCost*(len(b.items)+len(b.malformed)+b.events.len()) +
		b.names.memory() + b.records.memory() + b.recordLists.memory() + b.questions.memory() +
		b.questionLists.memory() + b.classTypes.memory() + b.signatures.memory() + b.addresses.memory() +
		b.payloads.memory() + b.bodies.memory()
}

// Counts says how much a block holds.
type Counts struct {
	Items, Malformed int
	// Events adds up the counts of the address events.
	Events uint64
	// Tables has the length of each table, in the order of their keys in
	// RFC 8618 section 7.3.2.3.
	Tables [9]int
}

// Counts returns how much the block holds.
func (b *Block) Counts() Counts {
	c := Counts{Items: len(b.items), Malformed: len(b.malformed), Tables: [...]int{
		b.addresses.len(), b.classTypes.len(), b.names.len(), b.signatures.len(), b.questionLists.len(),
		b.questions.len(), b.recordLists.len(), b.records.len(), b.malformedData.len(),
	}}
	for _, count := range b.eventCounts {
		c.Events += count
	}
	return c
}

// noteTime widens the block's span to t, and returns t in ticks.
func (b *Block) noteTime(t int64) int64 {
	b.earliest, b.latest = min(b.earliest, t), max(b.latest, t)
	return b.policy.ticks(t)
}
