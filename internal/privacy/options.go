package privacy

import "encoding/binary"

// EDNS option codes, from the IANA registry.
const (
	optionNSID          = 3
	optionDAU           = 5
	optionDHU           = 6
	optionN3U           = 7
	optionClientSubnet  = 8
	optionExpire        = 9
	optionKeepalive     = 11
	optionChain         = 13
	optionKeyTag        = 14
	optionExtendedError = 15
	optionReportChannel = 18
	optionZoneVersion   = 19
)

// AppendOptions appends an OPT record's RDATA with the client hidden. A client
// subnet is treated as the client's address is. Options known to say nothing
// of the client are kept. The data of all others becomes zeros: cookies, but
// also the vendors' options for addresses and device IDs, and those to come.
func (m *Mask) AppendOptions(dst, options []byte) []byte {
	for len(options) >= 4 {
		code, size := binary.BigEndian.Uint16(options), int(binary.BigEndian.Uint16(options[2:]))
		if 4+size > len(options) {
			break
		}
		option := options[:4+size]
		options = options[4+size:]
		switch code {
		case optionClientSubnet:
			dst = m.appendSubnet(dst, option)
		case optionExtendedError:
			// The code stays; the free text may name the client.
			dst = appendBlanked(dst, option, 4+min(size, 2))
		case optionNSID, optionDAU, optionDHU, optionN3U, optionExpire, optionKeepalive,
			optionChain, optionKeyTag, optionReportChannel, optionZoneVersion:
			dst = append(dst, option...)
		default:
			dst = appendBlanked(dst, option, 4)
		}
	}
	return appendBlanked(dst, options, 0)
}

// appendSubnet appends a client subnet option (RFC 7871 section 6), no longer
// than the prefix that is kept.
func (m *Mask) appendSubnet(dst, option []byte) []byte {
	const addressAt = 8
	if len(option) < addressAt {
		return appendBlanked(dst, option, 4)
	}
	family, source, scope := binary.BigEndian.Uint16(option[4:]), int(option[6]), int(option[7])
	if family != 1 && family != 2 {
		return appendBlanked(dst, option, 4)
	}
	kept := m.prefixes.bits(family == 2)
	m.buf = [16]byte{}
	source = min(source, kept, 8*copy(m.buf[:], option[addressAt:]))
	address := m.hide(source)
	dst = append(dst, 0, optionClientSubnet, 0, byte(4+len(address)), 0, byte(family), byte(source), byte(min(scope, kept)))
	return append(dst, address...)
}

// appendBlanked appends data with zeros for all but its first kept bytes.
func appendBlanked(dst, data []byte, kept int) []byte {
	dst = append(dst, data...)
	clear(dst[len(dst)-len(data)+kept:])
	return dst
}
