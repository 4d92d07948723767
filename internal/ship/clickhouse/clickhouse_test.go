package clickhouse

import (
	"compress/gzip"
	"encoding/binary"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/endpoint"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/ship"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func TestSchemasHaveTheCodesColumns(t *testing.T) {
	// The server converts to these from what is sent.
	lowCardinality := regexp.MustCompile(`LowCardinality\((.*)\)`)
	plain := strings.NewReplacer("Bool", "UInt8", "('UTC')", "")
	for _, name := range []string{"schema.sql", "schema-18.sql"} {
		schema, err := os.ReadFile("../../../deploy/clickhouse/" + name)
		if err != nil {
			t.Fatal(err)
		}
		var got, want []string
		for _, m := range regexp.MustCompile(`(?m)^    (\w+) +([^ ,\n]+)`).FindAllStringSubmatch(string(schema), -1) {
			got = append(got, m[1]+" "+plain.Replace(lowCardinality.ReplaceAllString(m[2], "$1")))
		}
		for _, c := range slices.Concat(newItems(0).batch.columns, newRollup(0).take().columns) {
			want = append(want, c.name+" "+c.typeName())
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s has\n%q\nthe code has\n%q", name, got, want)
		}
		for _, key := range []string{
			"ORDER BY (host, time, file, item)", "ORDER BY (minute, host, transport, ip_version, qtype, rcode, file, part)",
			"items_local, file)", "items_per_minute_local, file)",
		} {
			if !strings.Contains(string(schema), key) {
				t.Errorf("%s lacks %s", name, key)
			}
		}
	}
}

const fewRows, fewGroups = 10, 4

func deliver(t *testing.T, handler http.HandlerFunc, exchanges ...stored.Exchange) error {
	t.Helper()
	server := httptest.NewServer(handler)
	defer server.Close()
	d, err := New(Options{URL: server.URL, Table: "a.b", Endpoint: endpoint.Options{Stall: time.Minute, Progress: func() {}}})
	if err != nil {
		t.Fatal(err)
	}
	d.maxRows, d.maxGroups = fewRows, fewGroups
	file, err := ship.Inspect(t.Context(), stored.Open(t, "a.cdns", stored.Bytes(t, cdnswriter.DefaultOptions(), exchanges...)), func() {})
	if err != nil {
		t.Fatal(err)
	}
	return d.Deliver(t.Context(), file, "")
}

func TestOnlyAnEmptyOKIsSuccess(t *testing.T) {
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a redirect was followed") }))
	defer elsewhere.Close()
	for want, handler := range map[string]http.HandlerFunc{
		"307":       http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect).ServeHTTP,
		"302":       http.RedirectHandler(elsewhere.URL, http.StatusFound).ServeHTTP,
		"Code: 241": func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "Code: 241") },
		"EOF":       func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "9") },
	} {
		if err := deliver(t, handler, stored.Pair(0, "a.", dns.TypeA, 0)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %s", err, want)
		}
	}
}

func TestLargeFilesGoInBoundedInserts(t *testing.T) {
	exchanges := make([]stored.Exchange, fewRows+1)
	for i := range exchanges {
		// Each of the first items is in a group of its own, and one group is left over.
		group := min(i, fewGroups)
		exchanges[i] = stored.Pair(time.Duration(group/2)*time.Minute, "a.", uint16(group%2), 0)
		exchanges[i].Response = nil
	}
	inserts := make(chan [2]uint64, 16) // columns and rows
	err := deliver(t, func(_ http.ResponseWriter, r *http.Request) {
		body, err := gzip.NewReader(r.Body)
		var block []byte
		if err == nil {
			block, err = io.ReadAll(body)
		}
		if err != nil {
			t.Error(err)
		}
		columns, n := binary.Uvarint(block)
		rows, _ := binary.Uvarint(block[n:])
		inserts <- [2]uint64{columns, rows}
	}, exchanges...)
	close(inserts)
	var got [][2]uint64
	for insert := range inserts {
		got = append(got, insert)
	}
	items, sums := uint64(len(newItems(0).batch.columns)), uint64(len(newRollup(0).take().columns))
	if want := [][2]uint64{{sums, fewGroups}, {items, fewRows}, {items, 1}, {sums, 1}}; err != nil || !slices.Equal(got, want) {
		t.Errorf("inserts: %v, want %v; error: %v", got, want, err)
	}
}

func TestPartsOfTheSumsHaveKeysOfTheirOwn(t *testing.T) {
	u, row := newRollup(1), columns.Row{}
	row.SetBlock(&cdns.Block{Parameters: new(cdns.Parameters)})
	row.SetItem(new(cdns.Item))
	u.add(&row)
	first := u.take()
	u.add(&row)
	if second := u.take(); second.rows != 1 || slices.Equal(first.columns[1].values, second.columns[1].values) {
		t.Errorf("%+v\n%+v", first, second)
	}
}

func TestTimes(t *testing.T) {
	block := &cdns.Block{Earliest: time.Unix(7, 8)}
	for want, it := range map[[2]int64]cdns.Item{
		{7, 8}:         {},
		{1, 2}:         {Present: cdns.TimeOffset, Time: time.Unix(1, 2)},
		{1<<32 - 1, 0}: {Present: cdns.TimeOffset, Time: time.Unix(1<<33, 0)},
	} {
		if second, nanosecond := timeOf(&columns.Row{Item: &it, Block: block}); [2]int64{second, nanosecond} != want {
			t.Errorf("%d.%09d, want %v", second, nanosecond, want)
		}
	}
}
