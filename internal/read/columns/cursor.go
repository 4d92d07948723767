package columns

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/geo"
)

// A Cursor stands on one item of a block, and shows it as it is selected and
// counted: a later message of a zone transfer has its query's question. The
// item is resolved only if its row is asked for. A Cursor is for one goroutine.
type Cursor struct {
	cdns.Ref
	Block *archive.Block
	Index int

	transfer *archive.Transfer
	row      Row
	item     cdns.Item
	resolved bool
	// blocks counts the calls of SetBlock, so that a Memo needs no clearing.
	blocks uint32

	names, clients numbering
}

// A numbering numbers the entries of a block's table as they are first met. A
// memo so fills from its start, and mostly stays in the CPU's cache.
type numbering struct {
	numbers []uint32 // by entry; zero if it has not been met
	entries []uint32 // those met, in order
}

func (n *numbering) of(entry uint32) uint32 {
	if int(entry) >= len(n.numbers) {
		n.numbers = append(n.numbers, make([]uint32, int(entry)+1-len(n.numbers))...)
	}
	if n.numbers[entry] == 0 {
		n.entries = append(n.entries, entry)
		n.numbers[entry] = uint32(len(n.entries))
	}
	return n.numbers[entry]
}

func (n *numbering) reset() {
	for _, entry := range n.entries {
		n.numbers[entry] = 0
	}
	n.entries = n.entries[:0]
}

// NewCursor returns a cursor that needs a block. Places may be nil.
func NewCursor(places *geo.Databases) *Cursor { return &Cursor{row: Row{Places: places}} }

// SetBlock says which block the next items come from.
func (c *Cursor) SetBlock(b *archive.Block) {
	c.Block = b
	c.blocks++
	c.names.reset()
	c.clients.reset()
	c.row.SetBlock(b.Block)
}

// Seek moves to item i of the block.
func (c *Cursor) Seek(i int) {
	c.Ref, c.Index, c.transfer, c.resolved = c.Block.Ref(i), i, c.Block.Transfer(i), false
}

// ContinuesTransfer reports whether the item is a later message of a zone transfer.
func (c *Cursor) ContinuesTransfer() bool { return c.transfer != nil }

// Row returns the item's row, which is valid until the cursor moves.
func (c *Cursor) Row() *Row {
	if !c.resolved {
		c.resolve()
	}
	return &c.row
}

func (c *Cursor) resolve() {
	it := &c.item
	c.Block.Item(c.Index, it)
	if t := c.transfer; t != nil {
		it.Type, it.Class = t.Type, t.Class
		it.Present |= cdns.QueryClassType
		if t.Name != nil {
			it.Name = t.Name
			it.Present |= cdns.QueryName
		}
	}
	c.row.SetItem(it)
	c.resolved = true
}

// entry returns a number that the item shares with the others in its scope.
func (c *Cursor) entry(scope Scope) (n uint32, shared bool) {
	switch scope {
	case PerBlock:
		return 0, true
	case PerName:
		return c.names.of(c.Name), c.transfer == nil
	case PerClient:
		return c.clients.of(c.Client), true
	case PerSignature:
		// Without these flags, only an item's own fields tell which messages it has.
		return c.Signature, c.transfer == nil && c.Present.Has(cdns.SignatureFlags)
	}
	return 0, false
}

// A Memo keeps a value for each entry of one of a block's tables, so that it is
// worked out only for the first item that has the entry. It serves one [Cursor].
type Memo[T any] struct {
	scope    Scope
	entries  []memoEntry[T]
	unshared T
}

type memoEntry[T any] struct {
	block uint32
	value T
}

// NewMemo returns a memo for values that are made from these fields.
func NewMemo[T any](needs cdns.Fields) Memo[T] { return Memo[T]{scope: ScopeOf(needs)} }

// Slot returns where the value for the cursor's item is, until the next call.
// Unless it is known, the caller must set it.
func (m *Memo[T]) Slot(c *Cursor) (value *T, known bool) {
	n, shared := c.entry(m.scope)
	if !shared {
		return &m.unshared, false
	}
	if int(n) >= len(m.entries) {
		m.entries = append(m.entries, make([]memoEntry[T], int(n)+1-len(m.entries))...)
	}
	e := &m.entries[n]
	known, e.block = e.block == c.blocks, c.blocks
	return &e.value, known
}

// Memoize returns a function like of, which calls that once for each table entry
// if these fields allow it. It serves one [Cursor].
func Memoize[T any](needs cdns.Fields, of func(*Cursor) T) func(*Cursor) T {
	if ScopeOf(needs) == PerItem {
		return of
	}
	memo := NewMemo[T](needs)
	return func(c *Cursor) T {
		value, known := memo.Slot(c)
		if !known {
			*value = of(c)
		}
		return *value
	}
}
