//go:build linux

package main

import (
	"encoding/csv"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/testkit/netns"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

const engines = "testdata/engines"

func needEngines(t *testing.T) {
	if _, err := exec.LookPath("node"); err != nil {
		t.Skip("needs node, of the Debian package nodejs")
	}
	for _, name := range []string{"chdb", "@duckdb/node-api"} {
		if _, err := os.Stat(filepath.Join(engines, "node_modules", name)); err != nil {
			t.Skipf("needs %s: run npm install in cmd/dnscapd/%s", name, engines)
		}
	}
}

// newEmbeddedShard starts the current ClickHouse engine as a cluster of one.
func newEmbeddedShard(t *testing.T, ns *netns.Namespace, dir string) *shard {
	s := &shard{t: t, ns: ns, url: "http://127.0.0.1:8121"}
	s.cmd = ns.Command("node", filepath.Join(engines, "clickhouse.js"), dir, "8121")
	s.cmd.Stderr = os.Stderr
	s.run()
	s.createTables("schema.sql")
	return s
}

func TestShipsToCurrentEngines(t *testing.T) {
	t.Parallel()
	needEngines(t)
	dir, data := t.TempDir(), t.TempDir()
	f := newFleet(t, func(ns *netns.Namespace) []*shard { return []*shard{newEmbeddedShard(t, ns, data)} })
	engine := f.shards[0]
	t.Log("ClickHouse", engine.query("SELECT version()"))
	parquet := set("ship.s3.format=parquet", "ship.s3.folder=server={host}/date={date}")
	repeat := func(args ...string) {
		if err := os.Remove(filepath.Join(dir, ".dnscapd-ship-clickhouse")); err != nil {
			t.Fatal(err)
		}
		f.once(dir, 0, "delivered", slices.Concat(parquet, args)...)
	}
	f.closeFile(dir, "ns1")
	f.closeFile(dir, "ns2")
	f.once(dir, 0, "delivered", parquet...)
	f.checkParquet()

	// The server drops a repeat that is identical.
	repeat()
	f.checkTables("")

	// A repeat that differs is stored, and FINAL keeps the last.
	engine.query("SYSTEM STOP MERGES")
	repeat(set("ship.geoip=[]")...)
	if all := engine.query("SELECT count() FROM dnscapd.items"); all != fmt.Sprint(2*f.files*itemsInFile) {
		t.Errorf("%s rows after a repeat that differs", all)
	}
	if final := engine.query("SELECT count(), count(client_country) FROM dnscapd.items FINAL"); final != fmt.Sprint(f.files*itemsInFile, "\t0") {
		t.Errorf("FINAL gives %q", final)
	}
	f.runManualQueries()

	// The days of this file, and its months too, are more than one insert may have.
	for _, table := range []string{"items_local", "items_per_minute_local"} {
		engine.query("TRUNCATE TABLE dnscapd." + table)
		engine.query("ALTER TABLE dnscapd." + table + " MODIFY SETTING fsync_after_insert = 0, fsync_part_directory = 0")
	}
	var exchanges []stored.Exchange
	for month := range 101 {
		exchanges = append(exchanges, stored.Pair(time.Duration(month)*31*24*time.Hour, fmt.Sprint(month, ".example."), dns.TypeA, 0))
	}
	options := cdnswriter.DefaultOptions()
	options.Parameters.Collection.HostID = "ns3"
	f.kept = t.TempDir()
	stored.Write(t, f.kept, "years.cdns", stored.Bytes(t, options, exchanges...))
	f.once(f.kept, 0, "delivered", set("ship.s3.url=")...)
	f.checkTables("")
}

// checkParquet has DuckDB read the bucket, and compares every cell with the CSV export.
func (f *fleet) checkParquet() {
	objects := f.fetchBucket(`^raw/server=ns\d/date=2026-03-01/\d+_ns\d-[0-9a-f]{16}\.parquet$`)
	header, want := f.exported(f.kept)
	table := filepath.Join(f.t.TempDir(), "table.csv")
	query := fmt.Sprintf(`COPY (SELECT strftime(make_timestamp(epoch_us(time)), '%%Y-%%m-%%dT%%H:%%M:%%S.%%fZ'), %s
		FROM read_parquet('%s/**/*.parquet', hive_partitioning = true) WHERE server = host AND date = '2026-03-01') TO '%s' (HEADER false)`,
		strings.TrimPrefix(header, "time,"), objects, table)
	if out, err := f.ns.Command("node", filepath.Join(engines, "duckdb.js"), query).CombinedOutput(); err != nil {
		f.t.Fatalf("DuckDB: %v\n%s", err, out)
	}
	content, err := os.ReadFile(table)
	if err != nil {
		f.t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(string(content))).ReadAll()
	var got []string
	for _, row := range rows {
		got = append(got, strings.Join(row, ","))
	}
	slices.Sort(got)
	if err != nil || !slices.Equal(got, want) {
		f.t.Errorf("DuckDB has %d rows, which are not the %d of the files: %v\n%.400s\n%s", len(got), len(want), err, content, want[0])
	}
}
