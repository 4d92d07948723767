package dnstext

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// A cache is emptied when its keys, values and overhead reach its share of this size.
const (
	maxCacheSize  = 48 << 20
	entryOverhead = 64
)

// RData writes RDATA as zone files do. It remembers its results, as servers
// repeat themselves. The zero value is ready for use by one goroutine.
type RData struct {
	// Shares is how many of these are in use together, and share the cache's memory.
	Shares int

	cache map[string]string
	size  int
	key   []byte
}

// Text returns RDATA in its type's own form if that says exactly what the
// bytes do, and otherwise in the generic form of RFC 3597.
func (r *RData) Text(rrType dnsmsg.Type, data []byte) string {
	r.key = append(binary.BigEndian.AppendUint16(r.key[:0], uint16(rrType)), data...)
	if text, ok := r.cache[string(r.key)]; ok {
		return text
	}
	text, ok := ownForm(rrType, data)
	if !ok {
		text = strings.TrimSpace(fmt.Sprintf(`\# %d %x`, len(data), data))
	}
	if r.size += len(r.key) + len(text) + entryOverhead; r.cache == nil || r.size > maxCacheSize/max(r.Shares, 1) {
		r.cache, r.size = map[string]string{}, 0
	}
	r.cache[string(r.key)] = text
	return text
}

func ownForm(rrType dnsmsg.Type, data []byte) (text string, ok bool) {
	rr := unpackExactly(rrType, data)
	if rr == nil {
		return "", false
	}
	text, ok = strings.CutPrefix(rr.String(), rr.Header().String())
	return text, ok && text != "" && !strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' })
}

// unpackExactly returns nil unless the library reads data as it is.
func unpackExactly(rrType dnsmsg.Type, data []byte) dns.RR {
	if _, known := dns.TypeToRR[uint16(rrType)]; !known || len(data) == 0 || len(data) > math.MaxUint16 {
		return nil
	}
	header := dns.RR_Header{Name: ".", Rrtype: uint16(rrType), Class: dns.ClassINET, Rdlength: uint16(len(data))}
	rr, _, err := dns.UnpackRRWithHeader(header, data, 0)
	if err != nil {
		return nil
	}
	// The library fills in what is missing and follows pointers, so its reading
	// counts only if it leads back to the same bytes.
	const headerSize = 11
	packed := make([]byte, headerSize+len(data)+1)
	end, err := dns.PackRR(rr, packed, 0, nil, false)
	if err != nil || !bytes.Equal(packed[headerSize:end], data) {
		return nil
	}
	return rr
}
