package rssac

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/read/count"
)

var transports = [...]dnsmsg.Transport{dnsmsg.UDP, dnsmsg.TCP}

// A day has the figures of one UTC day.
type day struct {
	messages uint64
	volume   map[series]uint64 // the value is the IP version
	sizes    map[series]uint64 // the value is where a bucket starts
	rcodes   map[int64]uint64
	sources  map[int64]uint64 // by IP version
	networks uint64
}

type series struct {
	direction int
	transport dnsmsg.Transport
	value     int64
}

// days returns the figures by the time at which their day starts.
func (t *tables) days() (days map[int64]*day, err error) {
	days = map[int64]*day{}
	read := func(table *count.Table, take func(*day, *count.Group)) {
		if table.Floor() > 0 {
			err = errors.New("the files have too many days to count exactly: select fewer with --since and --until")
		}
		for g := range table.All().Groups() {
			if days[g.Period.Int] == nil {
				days[g.Period.Int] = &day{volume: map[series]uint64{}, sizes: map[series]uint64{}, rcodes: map[int64]uint64{}, sources: map[int64]uint64{}}
			}
			take(days[g.Period.Int], g)
		}
	}
	for direction := range t.volume {
		seriesOf := func(g *count.Group) series {
			return series{direction, dnsmsg.Transport(g.Values[0].Int), g.Values[1].Int}
		}
		read(t.volume[direction], func(d *day, g *count.Group) {
			d.volume[seriesOf(g)] = g.Items
			d.messages += g.Items
		})
		read(t.sizes[direction], func(d *day, g *count.Group) { d.sizes[seriesOf(g)] = g.Items })
	}
	read(t.rcodes, func(d *day, g *count.Group) { d.rcodes[g.Values[0].Int] = g.Items })
	read(t.addresses, func(d *day, g *count.Group) { d.sources[g.Values[0].Int] = g.Distinct })
	read(t.networks, func(d *day, g *count.Group) { d.networks = g.Distinct })
	return days, err
}

func (d *day) trafficVolume() (text []byte) {
	for direction, messages := range [...]string{received: "queries-received", sent: "responses-sent"} {
		for _, transport := range transports {
			for _, version := range [...]int64{4, 6} {
				text = fmt.Appendf(text, "dns-%v-%s-ipv%d: %d\n", transport, messages, version, d.volume[series{direction, transport, version}])
			}
		}
	}
	return text
}

func (d *day) trafficSizes() (text []byte) {
	for _, transport := range transports {
		for direction, message := range [...]string{received: "request", sent: "response"} {
			text = fmt.Appendf(text, "%v-%s-sizes:%s\n", transport, message, d.buckets(direction, transport))
		}
	}
	return text
}

// buckets returns a map of those that are not empty.
func (d *day) buckets(direction int, transport dnsmsg.Transport) (text []byte) {
	for start := int64(0); start <= lastBucket[direction]; start += bucketSize {
		switch n := d.sizes[series{direction, transport, start}]; {
		case n == 0:
		case start == lastBucket[direction]:
			text = fmt.Appendf(text, "\n  %d-: %d", start, n)
		default:
			text = fmt.Appendf(text, "\n  %d-%d: %d", start, start+bucketSize-1, n)
		}
	}
	if text == nil {
		return []byte(" {}")
	}
	return text
}

func (d *day) rcodeVolume() (text []byte) {
	for _, rcode := range slices.Sorted(maps.Keys(d.rcodes)) {
		text = fmt.Appendf(text, "%d: %d\n", rcode, d.rcodes[rcode])
	}
	return text
}

func (d *day) uniqueSources() []byte {
	return fmt.Appendf(nil, "num-sources-ipv4: %d\nnum-sources-ipv6: %d\nnum-sources-ipv6-aggregate: %d\n", d.sources[4], d.sources[6], d.networks)
}
