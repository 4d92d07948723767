package dsc

import (
	"bytes"
	"hash/maphash"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/miekg/dns"
	"golang.org/x/net/publicsuffix"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// traits are what is odd about a query.
type traits int64

const (
	portZero traits = 1 << iota
	oddClass
	oddType
	asksA
	asksPTR
	nameIsAddress
	nameIsRoot
	nameIsLocalhost
	nameInRootServers
	nameInUnknownTLD
	nameIsPrivate
	notStored
)

// classes has dsc's classes of queries. The first whose traits a query has is its own.
var classes = []struct {
	label  string
	traits traits
}{
	{"", notStored},
	{"src-port-zero", portZero},
	{"funny-qclass", oddClass},
	{"funny-qtype", oddType},
	{"a-for-a", asksA | nameIsAddress},
	{"a-for-root", asksA | nameIsRoot},
	{"localhost", nameIsLocalhost},
	{"root-servers.net", nameInRootServers},
	{"non-auth-tld", nameInUnknownTLD},
	{"rfc1918-ptr", asksPTR | nameIsPrivate},
}

// classification has a column for each table of a block, so that an entry is looked at once.
var classification = dimension{
	name: "Class",
	columns: []columns.Column{
		columns.Number(cdns.ClientPort, func(r *columns.Row) (int64, bool) {
			return int64(portZero.when(r.Present.Has(cdns.ClientPort) && r.ClientPort == 0)), true
		}),
		columns.Number(cdns.QueryClassType, func(r *columns.Row) (int64, bool) {
			return int64(questionTraits(uint16(r.Type), r.Class) | notStored.when(!r.Knows(cdns.QueryClassType))), true
		}),
		nameTraitsColumn,
	},
	label: func(values []columns.Value) string {
		return traits(values[0].Int | values[1].Int | values[2].Int).class()
	},
}

var nameTraitsColumn = columns.Column{Name: "name_traits", Kind: columns.Int64, Needs: cdns.QueryName, Value: func(r *columns.Row) columns.Value {
	name := nameOf(r)
	return columns.Value{Int: int64(nameTraits(name.Text) | notStored.when(!name.Valid)), Valid: true}
}}

// class returns "" if the files do not store enough to tell.
func (t traits) class() string {
	for _, class := range classes {
		if t&class.traits == class.traits {
			return class.label
		}
	}
	return "ok"
}

func (t traits) when(condition bool) traits {
	if condition {
		return t
	}
	return 0
}

func questionTraits(t, class uint16) traits {
	usualClass := slices.Contains([]uint16{dns.ClassINET, dns.ClassCHAOS, dns.ClassHESIOD, dns.ClassNONE, dns.ClassANY}, class)
	// To dsc, even the types of DNSSEC are odd.
	usualType := t >= dns.TypeA && t <= dns.TypeNAPTR || t == typeA6 || t == dns.TypeOPT || t >= dns.TypeIXFR && t <= dns.TypeANY
	return oddClass.when(!usualClass) | oddType.when(!usualType) | asksA.when(t == dns.TypeA) | asksPTR.when(t == dns.TypePTR)
}

func nameTraits(name []byte) traits {
	if string(name) == "." {
		return nameIsRoot
	}
	return nameIsAddress.when(isAddress(name)) |
		nameIsLocalhost.when(bytes.HasSuffix(name, []byte("localhost"))) |
		nameInRootServers.when(bytes.HasSuffix(name, []byte("root-servers.net"))) |
		nameInUnknownTLD.when(!isDelegated(lastLabel(name))) |
		nameIsPrivate.when(isPrivateReverse(name))
}

// recentTLDs spares most searches of the list. An entry is the hash of a TLD,
// whose lowest bit says whether it is delegated.
var (
	recentTLDs [1 << 14]atomic.Uint64
	tldSeed    = maphash.MakeSeed()
)

func isDelegated(tld []byte) bool {
	hash := maphash.Bytes(tldSeed, tld) &^ 1
	slot := &recentTLDs[hash>>1%uint64(len(recentTLDs))]
	entry := slot.Load()
	if entry&^1 != hash {
		entry = hash
		if isListed(string(tld)) {
			entry |= 1
		}
		slot.Store(entry)
	}
	return entry&1 != 0
}

// isListed goes by ICANN's part of the Public Suffix List. That has no rule
// for za itself, and has onion, which the root lacks.
func isListed(tld string) bool {
	// A label goes first for the sake of rules such as *.ck.
	_, icann := publicsuffix.PublicSuffix("_." + tld)
	return icann && tld != "onion" || tld == "za"
}

// isAddress accepts what inet_aton does: up to four numbers in C's notation, of
// which the last fills the remaining bytes.
func isAddress(name []byte) bool {
	if len(name) == 0 || name[0] < '0' || name[0] > '9' {
		return false
	}
	if end := bytes.IndexAny(name, " \t\v\f"); end >= 0 {
		name = name[:end]
	}
	parts := strings.Split(string(name), ".")
	// Go has these notations too, but C does not.
	if len(parts) > 4 || bytes.ContainsAny(name, "_o") {
		return false
	}
	for i, part := range parts {
		limit := uint64(math.MaxUint8)
		if i == len(parts)-1 {
			limit = math.MaxUint32 >> (8 * i)
		}
		if n, err := strconv.ParseUint(part, 0, 32); err != nil || n > limit || strings.HasPrefix(part, "0b") {
			return false
		}
	}
	return true
}

// isPrivateReverse reports whether the name is for an address of RFC 1918.
func isPrivateReverse(name []byte) bool {
	reversed, _, found := bytes.Cut(name, []byte(".in-addr.arpa"))
	if !found {
		return false
	}
	var first, second byte
	for label := range bytes.SplitSeq(reversed, []byte(".")) {
		first, second = leadingNumber(label), first
	}
	return first == 10 || first == 172 && second&0xf0 == 16 || first == 192 && second == 168
}

func leadingNumber(label []byte) (n byte) {
	for _, c := range label {
		if c < '0' || c > '9' {
			break
		}
		n = 10*n + c - '0'
	}
	return n
}
