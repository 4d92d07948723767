package archive

import (
	"context"
	"fmt"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/index"
)

// Verify reads every block, and adds to the set's faults the first block of
// each file that breaks the promises of its own storage parameters. It also
// holds the index of each closed zstd file to its data.
func (s *Set) Verify(ctx context.Context) {
	request := Request{Fields: cdns.AllFields, checkIndex: true}
	_ = s.Scan(ctx, request, func() Worker { return &verifier{set: s} }) // the caller looks at ctx
	// A directory may have thousands of these.
	if len(s.unindexed) > 0 {
		text := index.ErrMissing.Error()
		if others := len(s.unindexed) - 1; others > 0 {
			text += fmt.Sprintf(", like %d more", others)
		}
		s.warn(s.unindexed[0].Path, text+"; "+indexAdvice)
	}
}

type verifier struct {
	set *Set
	err error
}

func (v *verifier) Process(b *Block) { v.err = checkPromises(b.Block) }

func (v *verifier) Deliver(b *Block) error {
	if v.err != nil && !b.File.brokePromise {
		b.File.brokePromise = true
		v.set.report(b.File, &cdns.DamageError{Block: b.Number, Offset: b.Offset, Err: v.err})
	}
	return nil
}

func checkPromises(b *cdns.Block) error {
	storage := &b.Parameters.Storage
	if most := max(b.NumItems(), b.NumMalformed(), b.NumEvents()); uint64(most) > storage.MaxBlockItems {
		return fmt.Errorf("an array has %d entries, but max-block-items is %d", most, storage.MaxBlockItems)
	}
	var listed [1 << 16]bool
	for _, t := range storage.RRTypes {
		listed[t] = true
	}
	var stored cdns.Fields
	if b.NumMalformed() > 0 {
		stored |= cdns.MalformedMessages
	}
	if b.NumEvents() > 0 {
		stored |= cdns.AddressEventCounts
	}
	number := 0
	for it := range b.Items() {
		number++
		fields, err := checkItem(it, storage, &listed)
		if err != nil {
			return fmt.Errorf("item %d: %w", number, err)
		}
		stored |= fields
	}
	if extra := stored &^ storage.Hints; extra != 0 {
		return fmt.Errorf("stored although the hints say not: %v", extra)
	}
	return nil
}

// checkItem returns the fields that the item and its records have.
func checkItem(it *cdns.Item, storage *cdns.StorageParameters, listed *[1 << 16]bool) (cdns.Fields, error) {
	query, response := it.Messages()
	prefixes := storage.ClientPrefixIPv4|storage.ClientPrefixIPv6|storage.ServerPrefixIPv4|storage.ServerPrefixIPv6 != 0
	switch {
	case it.Present.Has(cdns.QueryOpcode) && !slices.Contains(storage.Opcodes, it.Opcode):
		return 0, fmt.Errorf("opcode %d is not listed in opcodes", it.Opcode)
	case it.Present.Has(cdns.ResponseDelay) && (!query || !response):
		return 0, fmt.Errorf("%v without both messages", cdns.ResponseDelay)
	case len(it.Name) > 255:
		return 0, fmt.Errorf("the query name has %d bytes", len(it.Name))
	case prefixes && it.Present&(cdns.ClientAddress|cdns.ServerAddress) != 0 && !it.Present.Has(cdns.TransportFlags):
		return 0, fmt.Errorf("address prefixes without %v", cdns.TransportFlags)
	}
	fields := it.Present
	for _, records := range [...][]cdns.Record{
		it.Query.Answer, it.Query.Authority, it.Query.Additional,
		it.Response.Answer, it.Response.Authority, it.Response.Additional,
	} {
		for i := range records {
			r := &records[i]
			if !listed[r.Type] {
				return 0, fmt.Errorf("record type %d is not listed in rr-types", r.Type)
			}
			if r.HasTTL {
				fields |= cdns.RecordTTL
			}
			if r.HasData {
				fields |= cdns.RecordData
			}
		}
	}
	return fields, nil
}
