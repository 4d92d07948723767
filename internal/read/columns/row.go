package columns

import (
	"net/netip"
	"strconv"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/geo"
)

// A Kind is the type of a column's values.
type Kind uint8

// The kinds. Text is in [Value.Text] and all others are in [Value.Int].
const (
	Text Kind = iota // printable ASCII without quotes, commas or semicolons
	Time             // nanoseconds since the Unix epoch
	Bool             // 0 or 1
	Uint8
	Uint16
	Uint32
	Int64
)

// A Value is one cell. The zero value is null: the field is absent.
type Value struct {
	// Text is valid until the row is asked for another value.
	Text  []byte
	Int   int64
	Valid bool
}

// Append appends a value that is not null, as CSV has it.
func (v *Value) Append(dst []byte, kind Kind, clock *dnstext.Clock) []byte {
	switch kind {
	case Text:
		return append(dst, v.Text...)
	case Time:
		return clock.Append(dst, v.Int)
	case Bool:
		return strconv.AppendBool(dst, v.Int != 0)
	}
	return strconv.AppendInt(dst, v.Int, 10)
}

// AppendJSON appends any value as JSON.
func (v *Value) AppendJSON(dst []byte, kind Kind, clock *dnstext.Clock) []byte {
	switch {
	case !v.Valid:
		return append(dst, "null"...)
	case kind == Text:
		return dnstext.AppendJSON(dst, v.Text)
	case kind == Time:
		return append(clock.Append(append(dst, '"'), v.Int), '"')
	}
	return v.Append(dst, kind, clock)
}

// A Column is one field of every tabular format.
type Column struct {
	Name string
	Kind Kind
	// Needs holds the fields that the value is made from.
	Needs cdns.Fields
	Value func(*Row) Value
}

// Number returns a column without a name, for counting by a caller's own numbers.
func Number(needs cdns.Fields, of func(*Row) (n int64, valid bool)) Column {
	return Column{Kind: Int64, Needs: needs, Value: func(r *Row) Value {
		n, valid := of(r)
		return number(valid, n)
	}}
}

// NeedsOf returns the fields that some columns are made from.
func NeedsOf(list []Column) (needs cdns.Fields) {
	for _, c := range list {
		needs |= c.Needs
	}
	return needs
}

// A Scope says which items of a block are sure to have the same value.
type Scope uint8

// The scopes.
const (
	PerItem      Scope = iota // no two
	PerBlock                  // all
	PerName                   // those with the same entry for the query name
	PerClient                 // those with the same entry for the client
	PerSignature              // those with the same signature
)

// ScopeOf returns the scope of a value that is made from the fields.
func ScopeOf(needs cdns.Fields) Scope {
	switch {
	case needs == 0:
		return PerBlock
	case needs == cdns.QueryName:
		return PerName
	case needs == cdns.ClientAddress:
		return PerClient
	case cdns.SignatureFields.Has(needs):
		return PerSignature
	}
	return PerItem
}

// A Row is an item with what its columns need to know. It is filled anew for
// each item, and allocates nothing.
type Row struct {
	*cdns.Item
	Block *cdns.Block
	// Places gives the client's country and AS number. If it is nil, they are null.
	Places *geo.Databases

	HasQuery, HasResponse bool
	QueryOPT, ResponseOPT OPT

	place     geo.Place
	hasPlace  bool
	host      []byte
	scratch   []byte
	folded    foldedName
	hasFolded bool
	domains   domainFinder
}

// An OPT is what is known of a message's OPT record.
type OPT struct {
	Record  *cdns.Record // if a list holds it
	Options []byte
	// hasOptions tells an empty list of options from one that was not stored.
	hasOptions bool
}

// SetBlock says which block the next items come from.
func (r *Row) SetBlock(b *cdns.Block) {
	r.Block, r.host = b, dnstext.AppendText(r.host[:0], []byte(b.Parameters.Collection.HostID))
}

// SetItem makes the row stand for it, which is borrowed.
func (r *Row) SetItem(it *cdns.Item) {
	r.Item, r.hasPlace, r.hasFolded = it, false, false
	r.HasQuery, r.HasResponse = it.Messages()
	r.QueryOPT, r.ResponseOPT = findOPT(it.Query.Additional), findOPT(it.Response.Additional)
	// Writers leave the index of empty options out.
	if it.Present.Has(cdns.QueryOPTData) ||
		!r.QueryOPT.hasOptions && it.Flags&cdns.QueryHasOPT != 0 && r.stores(cdns.QueryOPTData) {
		r.QueryOPT.Options, r.QueryOPT.hasOptions = it.OPTData, true
	}
}

// Place returns where the client is.
func (r *Row) Place() *geo.Place {
	if !r.hasPlace {
		r.place, r.hasPlace = r.Places.Client(r.Block, r.Client), true
	}
	return &r.place
}

func findOPT(additional []cdns.Record) OPT {
	for i := range additional {
		if record := &additional[i]; record.Type == dnsmsg.TypeOPT {
			return OPT{Record: record, Options: record.Data, hasOptions: record.HasData}
		}
	}
	return OPT{}
}

// stores reports whether the block would hold the fields if an item had them.
func (r *Row) stores(fields cdns.Fields) bool { return r.Block.Parameters.Storage.Hints.Has(fields) }

// Text returns a cell with what appendTo adds to a buffer of the row's, which
// must be fit for the kind [Text].
func (r *Row) Text(valid bool, appendTo func([]byte) []byte) Value {
	if !valid {
		return Value{}
	}
	r.scratch = appendTo(r.scratch[:0])
	return Value{Text: r.scratch, Valid: true}
}

func (r *Row) address(a netip.Addr) Value { return r.Text(a.IsValid(), a.AppendTo) }

func (r *Row) name(name []byte) Value {
	return r.Text(name != nil, func(dst []byte) []byte { return dnstext.AppendName(dst, name) })
}

func (r *Row) code(valid bool, registry *dnstext.Registry, value uint16) Value {
	return r.Text(valid, func(dst []byte) []byte { return registry.Append(dst, value) })
}

func (r *Row) word(valid bool, word string) Value {
	return r.Text(valid, func(dst []byte) []byte { return append(dst, word...) })
}

func number[T uint8 | uint16 | uint32 | int | int64 | time.Duration](valid bool, n T) Value {
	if !valid {
		return Value{}
	}
	return Value{Int: int64(n), Valid: true}
}

func boolean(valid, value bool) Value {
	if value {
		return number(valid, 1)
	}
	return number(valid, 0)
}
