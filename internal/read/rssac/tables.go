package rssac

import (
	"encoding/binary"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/traffic"
)

const needs = cdns.ClientAddress | cdns.TransportFlags | cdns.QuerySize | cdns.ResponseSize | cdns.ResponseRcode

const (
	bucketSize = 16
	// maxSources is for all days together. It takes 1 GiB.
	maxSources = 96 << 20
)

// lastBucket is where the open-ended bucket starts, for each direction.
var lastBucket = [...]int64{received: 288, sent: 4096}

// The directions.
const (
	received = iota
	sent
)

// tables holds the counts of all days.
type tables struct {
	volume, sizes               [2]*count.Table // by direction
	rcodes, addresses, networks *count.Table
	clients                     map[int64]*clientForms // by day
}

func newTables() *tables {
	daily := func(distinct *columns.Column, by ...columns.Column) *count.Table {
		return count.NewTable(count.Grouping{By: by, Every: dayLength, SkipNulls: true, Distinct: distinct, MaxDistinct: maxSources})
	}
	transport := columns.Number(cdns.TransportFlags, func(r *columns.Row) (int64, bool) { return int64(r.Transport), true })
	version := columns.Number(cdns.TransportFlags, func(r *columns.Row) (int64, bool) { return ipVersion(r.IPv6), true })
	rcode := columns.Number(cdns.ResponseRcode, func(r *columns.Row) (int64, bool) { return int64(r.ResponseRcode), r.HasRcode() })
	family := columns.Number(cdns.ClientAddress, func(r *columns.Row) (int64, bool) { return ipVersion(r.Client.Is6()), r.Client.IsValid() })
	network := columns.Number(cdns.ClientAddress, func(r *columns.Row) (int64, bool) {
		address := r.Client.As16()
		return int64(binary.BigEndian.Uint64(address[:])), r.Client.Is6()
	})
	t := &tables{
		rcodes: daily(nil, rcode), addresses: daily(new(columns.MustNamed("client_address")), family), networks: daily(&network),
		clients: map[int64]*clientForms{},
	}
	for direction, name := range [...]string{received: "query_size", sent: "response_size"} {
		size := columns.MustNamed(name)
		bucket := columns.Number(size.Needs, func(r *columns.Row) (int64, bool) {
			v := size.Value(r)
			return min(v.Int-v.Int%bucketSize, lastBucket[direction]), v.Valid
		})
		t.volume[direction], t.sizes[direction] = daily(nil, transport, version), daily(nil, transport, bucket)
	}
	return t
}

func ipVersion(is6 bool) int64 {
	if is6 {
		return 6
	}
	return 4
}

// A counter counts one block for the tables.
type counter struct {
	tables             *tables
	served             func(*columns.Cursor) bool
	queries, responses *count.Counter
	days               []int64 // of the queries
}

func (t *tables) newCounter() traffic.Counter {
	return &counter{
		tables: t, served: columns.Memoize(cdns.TransportFlags|cdns.QRType, isServed),
		queries:   count.NewCounter(t.volume[received], t.sizes[received], t.addresses, t.networks),
		responses: count.NewCounter(t.volume[sent], t.sizes[sent], t.rcodes),
	}
}

// isServed leaves out what the server itself asked, and the transports that have no metric.
func isServed(at *columns.Cursor) bool {
	r := at.Row()
	return !r.Upstream() && r.Present.Has(cdns.TransportFlags) && (r.Transport == dnsmsg.UDP || r.Transport == dnsmsg.TCP)
}

func (c *counter) Query(at *columns.Cursor, when int64) {
	if !c.served(at) {
		return
	}
	c.queries.AddAt(at, when)
	if day := when - when%int64(dayLength); !slices.Contains(c.days, day) {
		c.days = append(c.days, day)
	}
}

func (c *counter) Response(at *columns.Cursor, when int64) {
	if c.served(at) {
		c.responses.AddAt(at, when)
	}
}

func (c *counter) Flush(b *archive.Block, _ traffic.Span) error {
	c.queries.Flush()
	c.responses.Flush()
	for _, day := range c.days {
		if c.tables.clients[day] == nil {
			c.tables.clients[day] = new(clientForms)
		}
		c.tables.clients[day].add(b)
	}
	c.days = c.days[:0]
	return nil
}
