package export

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// appendWide appends three words, each after a space: the role, the query's flags
// and the response's flags.
func appendWide(dst []byte, r *columns.Row) []byte {
	role := "-"
	if r.Present.Has(cdns.QRType) {
		role = r.Role.String()
	}
	dst = append(append(dst, ' '), role...)

	known := r.Present.Has(cdns.DNSFlags)
	start := len(dst)
	if known && r.HasQuery {
		dst = appendFlags(dst, ',', r.DNSFlags)
		if r.DNSFlags&columns.QueryDO != 0 {
			dst = append(dst, ",do"...)
		}
	}
	if len(dst) == start {
		dst = append(dst, " -"...)
	}
	dst[start] = ' ' // in place of the first comma

	if !known || !r.HasResponse {
		return append(dst, " -"...)
	}
	return appendFlags(append(dst, " qr"...), ',', r.DNSFlags>>columns.ResponseShift)
}

// appendFlags appends the names of a header's flags, each after the separator.
func appendFlags(dst []byte, separator byte, flags uint16) []byte {
	for _, flag := range columns.HeaderFlags {
		if flags&flag.Bit != 0 {
			dst = append(append(dst, separator), flag.Name...)
		}
	}
	return dst
}
