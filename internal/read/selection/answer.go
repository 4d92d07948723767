package selection

import (
	"net/netip"
	"strings"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// An Answer is what to look for in RDATA: an address if Prefix is valid, or else a name.
type Answer struct {
	Prefix netip.Prefix
	Name   Name
}

// ParseAnswer takes an address, a prefix or a name.
func ParseAnswer(text string) (Answer, error) {
	prefix, err := ParsePrefix(text)
	// What looks like an address is a mistyped one, unless it has a name's final dot.
	likeAddress := strings.Contains(text, ":") || strings.Trim(text, "0123456789./") == ""
	if err == nil || likeAddress && !strings.HasSuffix(text, ".") {
		return Answer{Prefix: prefix}, err
	}
	name, err := ParseName(text)
	return Answer{Name: name}, err
}

// String returns what ParseAnswer takes.
func (a Answer) String() string {
	if a.Prefix.IsValid() {
		return a.Prefix.String()
	}
	return a.Name.String()
}

func hasAnswer(wanted []Answer, records []cdns.Record) bool {
	for i := range records {
		for _, a := range wanted {
			if a.isIn(uint16(records[i].Type), records[i].Data) {
				return true
			}
		}
	}
	return false
}

func (a *Answer) isIn(rrType uint16, data []byte) bool {
	if a.Prefix.IsValid() {
		address, _ := netip.AddrFromSlice(data) // no prefix contains the invalid address
		return (rrType == dns.TypeA && address.Is4() || rrType == dns.TypeAAAA && address.Is6()) && a.Prefix.Contains(address)
	}
	at, names := namesIn(rrType, data)
	for ; names > 0 && at < len(data); names-- {
		size := dnsmsg.NameSize(data[at:])
		if size > 0 && a.Name.Matches(data[at:at+size]) {
			return true
		}
		at += size
	}
	return false
}

// namesIn returns where the names in RDATA start, and how many follow each other there.
func namesIn(rrType uint16, data []byte) (at, names int) {
	switch rrType {
	case dns.TypeNS, dns.TypeCNAME, dns.TypePTR, dns.TypeDNAME, dns.TypeNSEC, dns.TypeNXT, dns.TypeNSAPPTR,
		dns.TypeMB, dns.TypeMD, dns.TypeMF, dns.TypeMG, dns.TypeMR:
		return 0, 1
	case dns.TypeSOA, dns.TypeMINFO, dns.TypeRP, dns.TypeTALINK:
		return 0, 2
	case dns.TypeMX, dns.TypeSVCB, dns.TypeHTTPS, dns.TypeAFSDB, dns.TypeRT, dns.TypeKX, dns.TypeLP:
		return 2, 1
	case dns.TypePX:
		return 2, 2
	case dns.TypeSRV:
		return 6, 1
	case dns.TypeRRSIG, dns.TypeSIG:
		return 18, 1
	case dns.TypeNAPTR:
		// Two numbers and three character strings come first.
		at = 4
		for range 3 {
			if at < len(data) {
				at += 1 + int(data[at])
			}
		}
		return at, 1
	}
	return 0, 0
}
