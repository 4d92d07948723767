package archive

import (
	"bytes"
	"cmp"
	"net/netip"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

const (
	// maxTransfers is how many of the latest zone transfers are remembered, at least.
	maxTransfers = 4096
	// maxTransferTime is how long after its query a transfer can have a message.
	maxTransferTime = 24 * time.Hour
)

// A Transfer is the question of a zone transfer.
type Transfer struct {
	Name  []byte // in wire format; nil if it was not stored
	Type  dnsmsg.Type
	Class uint16

	time time.Time
}

// A Block is a decoded block, with what is known of it from outside.
type Block struct {
	*cdns.Block
	File *File

	transfers []*Transfer // by item; empty if all would be nil
}

// Transfer returns nil unless item i is a later message of a zone transfer. Such
// a message is stored as a response without a query, and most often without a question.
func (b *Block) Transfer(i int) *Transfer {
	if len(b.transfers) == 0 {
		return nil
	}
	return b.transfers[i]
}

// A transferKey is what the messages of one transfer have in common.
type transferKey struct {
	host           string
	client, server netip.AddrPort
	id             uint16
}

// transfers ties later messages to the queries in the blocks before them.
type transfers struct {
	// recent becomes older when it is full.
	recent, older map[transferKey]*Transfer
}

// tie takes the blocks in order.
func (t *transfers) tie(b *Block, totals *index.Totals) {
	b.transfers = b.transfers[:0]
	if totals.TransferStarts == 0 && (totals.TransferMessages == 0 || t.recent == nil) {
		return
	}
	b.transfers = append(b.transfers, make([]*Transfer, b.NumItems())...)
	var it cdns.Item
	// Nearly all signatures are ruled out by their first item.
	ruledOut := map[uint32]bool{}
	for i := range b.NumItems() {
		ref := b.Ref(i)
		if ruledOut[ref.Signature] {
			continue
		}
		b.Item(i, &it)
		starts, continues := index.MayStartTransfer(&it), index.MayContinueTransfer(&it)
		if !starts && !continues {
			ruledOut[ref.Signature] = ref.Present.Has(cdns.SignatureFlags)
			continue
		}
		key := transferKey{
			b.Parameters.Collection.HostID,
			netip.AddrPortFrom(it.Client, it.ClientPort), netip.AddrPortFrom(it.Server, it.ServerPort), it.ID,
		}
		if known := cmp.Or(t.recent[key], t.older[key]); continues && known != nil && it.Time.Sub(known.time).Abs() < maxTransferTime {
			b.transfers[i] = known
		} else if starts {
			t.add(key, &Transfer{Name: bytes.Clone(it.Name), Type: it.Type, Class: it.Class, time: it.Time})
		}
	}
}

func (t *transfers) add(key transferKey, transfer *Transfer) {
	if t.recent == nil || len(t.recent) == maxTransfers {
		t.recent, t.older = map[transferKey]*Transfer{}, t.recent
	}
	t.recent[key] = transfer
}
