package daemon

import (
	"fmt"
	"os"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/endpoint"
	"github.com/dnscapd/dnscapd/internal/read/geo"
)

// Obstacles returns the faults of the files that this user would need in order to
// ship. Unlike [New], it goes on after the first, and looks for no credentials.
func Obstacles(cfg *config.Ship) (obstacles []error) {
	note := func(key string, err error) {
		if err != nil {
			obstacles = append(obstacles, fmt.Errorf("%s: %w", key, err))
		}
	}
	note("ship.s3.ca_file", endpoint.CheckCAFile(cfg.S3.CAFile))
	note("ship.clickhouse.ca_file", endpoint.CheckCAFile(cfg.ClickHouse.CAFile))
	if path := cfg.ClickHouse.PasswordFile; path != "" {
		_, err := os.ReadFile(path)
		note("ship.clickhouse.password_file", err)
	}
	for _, path := range cfg.GeoIP {
		_, err := geo.Open(path)
		note("ship.geoip", err)
	}
	return obstacles
}
