package archive

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// A rawMap is a CBOR map with its values left as they are. Its keys may be of
// any type.
type rawMap map[any]cbor.RawMessage

func (m rawMap) get(key uint64) cbor.RawMessage { return m[key] }

// Repair writes the set's whole blocks to w as one file, and returns their
// number. Blocks are copied as they are, private keys and all, except that the
// index of their parameters follows those into the joined preamble.
func (s *Set) Repair(ctx context.Context, w *index.Writer) (blocks int, err error) {
	header, firstIndex, err := joinHeaders(s.Files)
	if err != nil {
		return 0, fmt.Errorf("join the files' parameters: %w", err)
	}
	if _, err := w.Write(header); err != nil {
		return 0, err
	}
	for b := range s.Blocks(ctx, Request{Fields: cdns.AllFields}) {
		f, raw := b.File, b.Raw()
		if first := firstIndex[string(f.Header)]; first != 0 {
			if raw, err = withParametersIndex(b.Block, first+b.ParametersIndex); err != nil {
				return 0, fmt.Errorf("%s: renumber the parameters of block %d: %w", f.Path, b.Number, err)
			}
		}
		if _, err := w.Write(raw); err != nil {
			return 0, err
		}
		blocks++
	}
	return blocks, ctx.Err()
}

// joinHeaders returns a header with the parameter sets of all files, and where
// among them the sets of each distinct header start.
func joinHeaders(files []*File) (header []byte, firstIndex map[string]int, err error) {
	if len(files) == 0 {
		return nil, nil, errors.New("no file has a whole header")
	}
	if !slices.ContainsFunc(files, func(f *File) bool { return !bytes.Equal(f.Header, files[0].Header) }) {
		return files[0].Header, nil, nil
	}
	var all []cbor.RawMessage
	var minorVersion uint64
	var preamble rawMap
	firstIndex = map[string]int{}
	for _, f := range files {
		if _, seen := firstIndex[string(f.Header)]; seen {
			continue
		}
		var sets []cbor.RawMessage
		stored := f.Header[len(schema.FileStart) : len(f.Header)-len(schema.BlocksStart)]
		if err := cmp.Or(cbor.Unmarshal(stored, &preamble), cbor.Unmarshal(preamble.get(schema.FileParameters), &sets)); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", f.Path, err)
		}
		firstIndex[string(f.Header)] = len(all)
		all, minorVersion = append(all, sets...), max(minorVersion, f.MinorVersion)
	}
	if err := cmp.Or(set(preamble, schema.FileParameters, all), set(preamble, schema.FileMinorVersion, minorVersion)); err != nil {
		return nil, nil, err
	}
	joined, err := marshal(preamble)
	return slices.Concat([]byte(schema.FileStart), joined, []byte(schema.BlocksStart)), firstIndex, err
}

func withParametersIndex(b *cdns.Block, parameters int) ([]byte, error) {
	decoder, err := cbor.DecOptions{MaxArrayElements: cdns.MaxBlockSize}.DecMode()
	if err != nil {
		return nil, err
	}
	var block, preamble rawMap
	if err := cmp.Or(decoder.Unmarshal(b.Raw(), &block), decoder.Unmarshal(block.get(schema.BlockPreamble), &preamble)); err != nil {
		return nil, err
	}
	if err := cmp.Or(set(preamble, schema.PreambleParametersIndex, parameters), set(block, schema.BlockPreamble, preamble)); err != nil {
		return nil, err
	}
	return marshal(block)
}

func set[T any](m rawMap, key uint64, value T) (err error) {
	m[key], err = marshal(value)
	return err
}

// marshal writes keys in ascending order, so that the output is reproducible.
func marshal[T any](value T) ([]byte, error) {
	encoder, err := cbor.EncOptions{Sort: cbor.SortBytewiseLexical}.EncMode()
	if err != nil {
		return nil, err
	}
	return encoder.Marshal(value)
}
