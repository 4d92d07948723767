package pipeline

import (
	"bufio"
	"encoding/binary"
	"io"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
)

// salvageCDNS is the [spool.Options] Salvage for C-DNS.
func salvageCDNS(content io.Reader, keep func([]byte) error) ([]byte, error) {
	trailer := []byte(cdnswriter.Trailer)
	r, damage := cdns.NewReader(content)
	if damage != nil {
		return trailer, nil
	}
	for piece := r.Header(); ; {
		if err := keep(piece); err != nil {
			return nil, err
		}
		block, damage := r.Next()
		if damage != nil {
			return trailer, nil
		}
		piece = block.Raw()
	}
}

// salvagePCAPNG is the [spool.Options] Salvage for the pcapng that this program
// writes. Its pieces are runs of whole blocks, since each is compressed apart.
func salvagePCAPNG(content io.Reader, keep func([]byte) error) ([]byte, error) {
	r := bufio.NewReaderSize(content, chunkSize)
	var piece []byte
	for {
		block := nextPCAPNGBlock(r)
		piece = append(piece, block...)
		if len(piece) >= chunkSize || block == nil && len(piece) > 0 {
			if err := keep(piece); err != nil {
				return nil, err
			}
			piece = piece[:0]
		}
		if block == nil {
			return nil, nil
		}
	}
}

// nextPCAPNGBlock returns a block that is valid until r is read again, or nil
// if what follows does not have its length at both ends.
func nextPCAPNGBlock(r *bufio.Reader) []byte {
	const minBlockSize = 12
	head, err := r.Peek(minBlockSize)
	if err != nil {
		return nil
	}
	size := binary.LittleEndian.Uint32(head[4:])
	if size < minBlockSize || size > chunkSize {
		return nil
	}
	block, err := r.Peek(int(size))
	if err != nil || binary.LittleEndian.Uint32(block[size-4:]) != size {
		return nil
	}
	_, _ = r.Discard(len(block)) // it is all in the buffer
	return block
}
