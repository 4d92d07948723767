// Package geo finds the country and the autonomous system of an address in
// databases of the MaxMind format.
package geo

import (
	"cmp"
	"errors"
	"fmt"
	"hash/maphash"
	"net/netip"
	"os"
	"sync"

	"github.com/oschwald/maxminddb-golang/v2"

	"github.com/dnscapd/dnscapd/cdns"
)

const (
	recentAddresses = 1 << 14
	maxRecords      = 1 << 17 // decoded ones, of each database
	// probedNetworks is how far into a database a useful record must come.
	probedNetworks = 10000
)

// A Place is what is known of an address. What is not known is zero.
type Place struct {
	Country      string // two capital letters, as in ISO 3166-1
	ASN          uint32
	Organization string // the name of the AS, as stored: escape it before showing it
}

// Databases looks addresses up in several databases at once. It is safe for
// concurrent use, and a nil one knows nothing.
type Databases struct {
	mu     sync.Mutex
	list   []*database
	seed   maphash.Seed
	recent [recentAddresses]struct {
		address netip.Addr
		place   Place
	}
	err error
}

type database struct {
	path    string
	reader  *maxminddb.Reader
	records map[uintptr]Place // by offset, which many networks share
}

// Open reads any mix of country, city and ASN databases into memory, so that
// their files may be replaced at any time. Where two know the same thing, the
// first counts. Without paths it returns nil.
func Open(paths ...string) (*Databases, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	d := &Databases{seed: maphash.MakeSeed()}
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("read GeoIP database: %w", err)
		}
		db, err := parse(path, content)
		if err != nil {
			return nil, fmt.Errorf("read GeoIP database %s: %w", path, err)
		}
		d.list = append(d.list, db)
	}
	return d, nil
}

func parse(path string, content []byte) (*database, error) {
	reader, err := maxminddb.OpenBytes(content)
	if err != nil {
		return nil, err
	}
	db := &database{path: path, reader: reader, records: map[uintptr]Place{}}
	probed := 0
	for network := range reader.Networks() {
		if place, err := db.decode(network); err != nil || place != (Place{}) {
			return db, err
		}
		if probed++; probed == probedNetworks {
			break
		}
	}
	return nil, errors.New("it gives neither countries nor AS numbers")
}

// Client returns the place of a client that a block holds. A pseudonym has
// none: looking it up would tell where some stranger is.
func (d *Databases) Client(b *cdns.Block, client netip.Addr) Place {
	if d == nil || b.Parameters.Storage.Anonymized {
		return Place{}
	}
	return d.Lookup(client)
}

// Lookup returns the place of an address.
func (d *Databases) Lookup(address netip.Addr) Place {
	if d == nil || !address.IsValid() {
		return Place{}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	slot := &d.recent[maphash.Comparable(d.seed, address.As16())%recentAddresses]
	if slot.address != address {
		slot.address, slot.place = address, d.search(address.Unmap())
	}
	return slot.place
}

// Err returns the first damage that a lookup met in a database, or nil. That
// lookup went on as if the database did not know the address.
func (d *Databases) Err() error {
	if d == nil {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.err
}

func (d *Databases) search(address netip.Addr) (place Place) {
	for _, db := range d.list {
		if address.Is6() && db.reader.Metadata.IPVersion == 4 {
			continue
		}
		found, err := db.decode(db.reader.Lookup(address))
		if err != nil && d.err == nil {
			d.err = fmt.Errorf("read GeoIP database %s: %w", db.path, err)
		}
		place.Country = cmp.Or(place.Country, found.Country)
		if place.ASN == 0 {
			place.ASN, place.Organization = found.ASN, found.Organization
		}
	}
	return place
}

func (db *database) decode(result maxminddb.Result) (Place, error) {
	if !result.Found() {
		return Place{}, result.Err()
	}
	if place, ok := db.records[result.Offset()]; ok {
		return place, nil
	}
	var r record
	if err := result.Decode(&r); err != nil {
		return Place{}, err
	}
	if len(db.records) == maxRecords {
		clear(db.records)
	}
	place := r.place()
	db.records[result.Offset()] = place
	return place, nil
}
