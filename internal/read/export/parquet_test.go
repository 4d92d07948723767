package export

import (
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/testkit/mmdb"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func openParquet(t *testing.T, content string) *parquet.File {
	t.Helper()
	file, err := parquet.OpenFile(strings.NewReader(content), int64(len(content)))
	check(t, err)
	return file
}

// records returns a Parquet file as CSV would have it, going by its own schema.
func records(t *testing.T, file *parquet.File) [][]string {
	fields, all := file.Schema().Fields(), make([][]string, 1)
	for _, field := range fields {
		all[0] = append(all[0], field.Name())
	}
	reader, rows := parquet.NewReader(file), make([]parquet.Row, 1)
	for range file.NumRows() {
		if _, err := reader.ReadRows(rows); !errors.Is(err, io.EOF) {
			check(t, err)
		}
		record := make([]string, len(fields))
		for i, v := range rows[0] {
			switch kind := fields[i].Type().String(); {
			case v.IsNull():
			case kind == "TIMESTAMP(isAdjustedToUTC=true,unit=MICROS)":
				record[i] = string(new(dnstext.Clock).Append(nil, 1000*v.Int64()))
			case kind == "TIMESTAMP(isAdjustedToUTC=true,unit=NANOS)":
				record[i] = string(new(dnstext.Clock).Append(nil, v.Int64()))
			case kind == "INT(32,false)":
				record[i] = parquet.Int64Value(int64(v.Uint32())).String()
			default:
				record[i] = v.String()
			}
		}
		all = append(all, record)
	}
	return all
}

func TestParquetEqualsCSV(t *testing.T) {
	nanoseconds := cdnswriter.DefaultOptions()
	nanoseconds.Parameters.Storage.TicksPerSecond = 1e9
	var many []stored.Exchange
	for i := range 2*batchRows + 1 {
		many = append(many, stored.Pair(time.Duration(i*i%77), strings.Repeat("x.", 1+i%100), uint16(i), i%6))
	}
	for name, file := range map[string][]byte{
		"all fields": sample(t, 0), "few fields": sample(t, ^cdns.TransactionID),
		"empty": stored.Bytes(t, cdnswriter.DefaultOptions()), "nanoseconds": stored.Bytes(t, nanoseconds, many...),
	} {
		want, err := csv.NewReader(strings.NewReader(exported(t, CSV, file))).ReadAll()
		check(t, err)
		if got := records(t, openParquet(t, exported(t, Parquet, file))); !slices.EqualFunc(got, want, slices.Equal) {
			t.Errorf("%s: got\n%q\nwant\n%q", name, got, want)
		}
	}
}

func TestParquetTypes(t *testing.T) {
	file := openParquet(t, exported(t, Parquet, sample(t, 0)))
	for _, want := range []string{
		"optional int64 time (TIMESTAMP(isAdjustedToUTC=true,unit=MICROS))", "optional binary qname (STRING)", "optional boolean edns_do",
		"hop_limit (INT(8,false))", "client_port (INT(16,false))", "client_asn (INT(32,false))", "response_delay_ns (INT(64,true))",
	} {
		if !strings.Contains(file.Schema().String(), want) {
			t.Errorf("want %q in %v", want, file.Schema())
		}
	}
	for _, column := range file.Metadata().RowGroups[0].Columns {
		if column.MetaData.Codec != format.Zstd {
			t.Errorf("%v is compressed with %v", column.MetaData.PathInSchema, column.MetaData.Codec)
		}
	}
}

func TestParquetBoundsRowGroups(t *testing.T) {
	large := stored.Pair(0, "example.", dns.TypeA, 0)
	large.Response.SetEdns0(4096, false).IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_EDE{ExtraText: strings.Repeat("x", 60000)}}
	const n = maxGroupText/60000 + batchRows
	file := openParquet(t, exported(t, Parquet, stored.Bytes(t, cdnswriter.DefaultOptions(), slices.Repeat([]stored.Exchange{large}, n)...)))
	if len(file.RowGroups()) != 2 || file.NumRows() != n {
		t.Errorf("%d rows in %d groups", file.NumRows(), len(file.RowGroups()))
	}
}

func TestWriteParquet(t *testing.T) {
	places, err := geo.Open(stored.Write(t, t.TempDir(), "a.mmdb", mmdb.Bytes(6, map[string]mmdb.Map{
		"192.0.2.0/24": mmdb.Country("NL"), "2001:db8::/32": mmdb.AS(4200000000, ""),
	})))
	check(t, err)
	write := func(w io.Writer) error {
		files, err := archive.Open(t.Context(), []string{"-"}, archive.Options{Stdin: bytes.NewReader(sample(t, 0))})
		check(t, err)
		defer files.Close()
		return WriteParquet(t.Context(), w, files, places)
	}
	var first, second strings.Builder
	check(t, errors.Join(write(&first), write(&second)))
	if first.String() != second.String() {
		t.Error("two files of the same input differ")
	}
	var got []string
	for _, record := range records(t, openParquet(t, first.String())) {
		got = append(got, record[len(record)-2:]...)
	}
	if want := []string{"client_country", "client_asn", "NL", "", "", "4200000000"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}

	reader, closed := io.Pipe()
	reader.Close()
	if err := write(closed); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("a failed write gives %v", err)
	}
}
