package config

import (
	"errors"
	"regexp"

	"github.com/dnscapd/dnscapd/internal/endpoint"
)

// Ship says where `dnscapd ship` delivers closed files. It holds no secret.
type Ship struct {
	S3            S3
	ClickHouse    ClickHouse
	GeoIP         []string // paths of MaxMind-format databases
	Delete        bool
	MetricsListen string // "": nowhere
}

// S3 is a place in S3-compatible storage.
type S3 struct {
	URL    string // "": none
	Region string
	CAFile string
	Format ObjectFormat
	Folder string // below the URL's prefix; may hold {host} and {date}
}

var defaultS3 = S3{Format: ObjectCDNS, Folder: string(endpoint.DefaultFolder)}

// ObjectFormat is the form in which files go to [S3].
type ObjectFormat string

// The values of ship.s3.format.
const (
	ObjectCDNS    ObjectFormat = "cdns"
	ObjectParquet ObjectFormat = "parquet"
)

// ClickHouse is a table that is reached over HTTP.
type ClickHouse struct {
	URL          string // "": none
	Table        string // "": dnscapd.items
	CAFile       string
	PasswordFile string
}

func (s *Ship) keys() []key {
	return []key{
		bind("ship.s3.url", restart, &s.S3.URL, text(checkURL(endpoint.ParseBucket))),
		bind("ship.s3.region", restart, &s.S3.Region, text()),
		bind("ship.s3.ca_file", restart, &s.S3.CAFile, text()),
		bind("ship.s3.format", restart, &s.S3.Format, oneOf(ObjectCDNS, ObjectParquet)),
		bind("ship.s3.folder", restart, &s.S3.Folder, text(endpoint.CheckFolder)),
		bind("ship.clickhouse.url", restart, &s.ClickHouse.URL, text(checkURL(endpoint.Parse))),
		bind("ship.clickhouse.table", restart, &s.ClickHouse.Table, text(checkTable)),
		bind("ship.clickhouse.ca_file", restart, &s.ClickHouse.CAFile, text()),
		bind("ship.clickhouse.password_file", restart, &s.ClickHouse.PasswordFile, text()),
		bind("ship.geoip", restart, &s.GeoIP, listOf(text())),
		bind("ship.delete", restart, &s.Delete, boolean),
		bind("ship.metrics_listen", restart, &s.MetricsListen, text(checkListen)),
	}
}

func checkURL[T any](parse func(string) (T, error)) func(string) error {
	return func(url string) (err error) {
		if url != "" {
			_, err = parse(url)
		}
		return err
	}
}

var tableName = regexp.MustCompile(`^(?:[\w-]+\.)?[\w-]+$`)

func checkTable(name string) error {
	if name != "" && !tableName.MatchString(name) {
		return errors.New("is not TABLE or DATABASE.TABLE, in letters, digits, _ and -")
	}
	return nil
}
