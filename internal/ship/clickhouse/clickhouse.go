// Package clickhouse delivers items to the tables of deploy/clickhouse.
//
// No insert is known to have failed: one that timed out may yet arrive. So every
// row follows from its file alone and has a key that no other row has, and the
// tables keep one row for each key. That goes for the per-minute sums too, which
// are made here because a materialized view would add a repeat to them.
package clickhouse

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/endpoint"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/ship"
)

const (
	// An insert ends at whichever bound it meets first.
	maxInsertRows  = 1 << 17
	maxInsertBytes = 48 << 20
	// maxAnswer is how much of the server's complaint is passed on.
	maxAnswer    = 1024
	rollupSuffix = "_per_minute"
)

// Options says where rows go.
type Options struct {
	URL          string // may name a user
	Table        string // TABLE or DATABASE.TABLE
	PasswordFile string // "": none
	Endpoint     endpoint.Options
	Places       *geo.Databases // may be nil
}

// A Database is a destination. It is for one goroutine.
type Database struct {
	options   Options
	url       *url.URL
	transport http.RoundTripper

	maxRows, maxGroups int
}

// New makes no request.
func New(o Options) (*Database, error) {
	u, err := endpoint.Parse(o.URL)
	if err != nil {
		return nil, fmt.Errorf("url: %w", err)
	}
	d := &Database{options: o, url: u, maxRows: maxInsertRows, maxGroups: maxGroups}
	if d.transport, err = endpoint.NewTransport(u, o.Endpoint); err != nil {
		return nil, err
	}
	if _, err := d.password(); err != nil {
		return nil, err
	}
	return d, nil
}

// String says which destination this is, and holds no secret.
func (d *Database) String() string { return endpoint.Place(d.url) + " table " + d.options.Table }

// Deliver inserts the items of f, and then their sums.
func (d *Database) Deliver(ctx context.Context, f *ship.File, _ string) error {
	items, sums := newItems(f.ID), newRollup(f.ID)
	insertItems := func() error { return d.insert(ctx, d.options.Table, items.batch) }
	insertSums := func() error { return d.insert(ctx, d.options.Table+rollupSuffix, sums.take()) }
	row := columns.Row{Places: d.options.Places}
	err := f.Blocks(ctx, func(b *cdns.Block) (err error) {
		row.SetBlock(b)
		for it := range b.Items() {
			row.SetItem(it)
			items.add(&row)
			sums.add(&row)
			if items.batch.rows >= d.maxRows || items.batch.bytes >= maxInsertBytes {
				err = insertItems()
			}
			if err == nil && sums.batch.rows >= d.maxGroups {
				err = insertSums()
			}
			if err != nil {
				break
			}
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := insertItems(); err != nil {
		return err
	}
	return insertSums()
}

// insert sends a batch and empties it.
func (d *Database) insert(ctx context.Context, table string, b *batch) error {
	defer b.reset()
	for rows := range b.split() {
		request, err := d.newInsert(ctx, table, rows)
		if err == nil {
			err = d.send(request)
		}
		if err != nil {
			return fmt.Errorf("insert into %s: %w", table, err)
		}
	}
	return nil
}

func (d *Database) newInsert(ctx context.Context, table string, b *batch) (*http.Request, error) {
	var body bytes.Buffer
	packed, _ := gzip.NewWriterLevel(&body, gzip.BestSpeed) // the level is valid
	if err := b.writeTo(packed); err != nil {
		return nil, err
	}
	if err := packed.Close(); err != nil {
		return nil, err
	}
	parameters := url.Values{
		"query": {fmt.Sprintf("INSERT INTO %s (%s) FORMAT Native", quoteTable(table), b.names())},
		// Without these, success could be reported before a shard has the rows.
		"insert_distributed_sync": {"1"},
		"wait_end_of_query":       {"1"},
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint.Place(d.url)+"/?"+parameters.Encode(), &body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Encoding", "gzip")
	password, err := d.password()
	if err != nil {
		return nil, err
	}
	request.SetBasicAuth(cmp.Or(d.url.User.Username(), "default"), password)
	return request, nil
}

// send uses the bare transport, which follows no redirect.
func (d *Database) send(request *http.Request) error {
	response, err := d.transport.RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	// An insert that worked has an empty answer. An error can come after a status of 200.
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if answer = bytes.TrimSpace(answer); response.StatusCode != http.StatusOK || len(answer) > 0 {
		return fmt.Errorf("%s: %s", response.Status, answer)
	}
	return err
}

// password reads its file each time, so that it can be changed without a restart.
func (d *Database) password() (string, error) {
	if d.options.PasswordFile == "" {
		return "", nil
	}
	content, err := os.ReadFile(d.options.PasswordFile)
	if err != nil {
		return "", fmt.Errorf("password_file: %w", err)
	}
	return strings.TrimRight(string(content), "\r\n"), nil
}

var tableEscapes = strings.NewReplacer(`\`, `\\`, "`", "\\`", ".", "`.`")

func quoteTable(table string) string { return "`" + tableEscapes.Replace(table) + "`" }
