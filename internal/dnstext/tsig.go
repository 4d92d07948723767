package dnstext

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// AppendTSIG appends the RDATA of a TSIG record (RFC 8945 section 4.2) as dig
// shows it: algorithm, time signed, fudge, MAC size, MAC, original ID, error, and
// the size and content of other data. It reports false for anything else.
func AppendTSIG(dst, data []byte) ([]byte, bool) {
	tsig, ok := unpackExactly(dnsmsg.Type(dns.TypeTSIG), data).(*dns.TSIG)
	if !ok {
		return dst, false
	}
	const beforeMAC, afterMAC, timeSize = 10, 6, 6
	otherStart := len(data) - int(tsig.OtherLen)
	macStart := otherStart - afterMAC - int(tsig.MACSize)
	if macStart <= beforeMAC {
		return dst, false
	}
	mac, other := data[macStart:otherStart-afterMAC], data[otherStart:]

	dst = fmt.Appendf(AppendName(dst, data[:macStart-beforeMAC]), " %d %d ", tsig.TimeSigned, tsig.Fudge)
	dst = fmt.Appendf(appendSized(dst, mac), " %d ", tsig.OrigId)
	if tsig.Error == dns.RcodeBadSig {
		dst = append(dst, "BADSIG"...)
	} else {
		dst = Rcodes.Append(dst, tsig.Error)
	}
	dst = appendSized(append(dst, ' '), other)
	if tsig.Error == dns.RcodeBadTime && len(other) == timeSize {
		seconds := binary.BigEndian.Uint64(slices.Concat([]byte{0, 0}, other))
		dst = time.Unix(int64(seconds), 0).UTC().AppendFormat(append(dst, " ; the server's time is "...), time.RFC3339)
	}
	return dst, true
}

func appendSized(dst, data []byte) []byte {
	if len(data) == 0 {
		return append(dst, '0')
	}
	return base64.StdEncoding.AppendEncode(fmt.Appendf(dst, "%d ", len(data)), data)
}
