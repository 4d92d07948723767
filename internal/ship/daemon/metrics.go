package daemon

import (
	"time"

	"github.com/dnscapd/dnscapd/internal/service"
	"github.com/dnscapd/dnscapd/internal/ship"
)

func newCollector(shipper *ship.Shipper) service.Collector {
	return func(s *service.Scrape) {
		directory, destinations := shipper.Stats()
		s.Counter("ship_removed_files_total", "Files deleted because every destination has them.")(directory.Removed)
		s.Counter("ship_directory_errors_total", "Scans that could not list, record or delete something.")(directory.Errors)
		for _, stats := range destinations {
			collect(s, stats)
		}
	}
}

func collect(s *service.Scrape, d ship.Stats) {
	gauge := func(name, help string, value float64) { s.Gauge(name, help, "destination")(value, d.Destination) }
	gauge("ship_backlog_files", "Closed files that wait to be delivered.", float64(d.BacklogFiles))
	gauge("ship_backlog_bytes", "The size of the files that wait.", float64(d.BacklogBytes))
	gauge("ship_backlog_oldest_timestamp_seconds", "When the oldest file that waits was last written, or 0.", seconds(d.BacklogOldest))
	gauge("ship_damaged_files", "Damaged files that lie in the directory undelivered.", float64(d.DamagedFiles))
	gauge("ship_last_success_timestamp_seconds", "When this process last delivered a file, or 0.", seconds(d.LastSuccess))

	counter := func(name, help string, value uint64) { s.Counter(name, help, "destination")(value, d.Destination) }
	counter("ship_files_total", "Files delivered.", d.Files)
	counter("ship_bytes_total", "The size on disk of the files delivered.", d.Bytes)
	counter("ship_items_total", "Items in the files delivered.", d.Items)
	counter("ship_errors_total", "Deliveries that failed, and will be tried again.", d.Errors)

	skipped := s.Counter("ship_skipped_files_total", "Files that will not be delivered.", "destination", "reason")
	skipped(d.Damaged, d.Destination, "damaged")
	skipped(d.Deleted, d.Destination, "deleted")
}

func seconds(t time.Time) float64 {
	if t.IsZero() {
		return 0
	}
	return float64(t.UnixMilli()) / 1e3
}
