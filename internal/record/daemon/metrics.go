package daemon

import (
	"strings"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/internal/record/tally"
	"github.com/dnscapd/dnscapd/internal/service"
)

// No label takes its value from a packet but through these lists, so no client
// can add a series.
var (
	transports = []dnsmsg.Transport{dnsmsg.UDP, dnsmsg.TCP, dnsmsg.TLS, dnsmsg.HTTPS, dnsmsg.OtherTransport}
	queryTypes = []uint16{
		dns.TypeA, dns.TypeNS, dns.TypeCNAME, dns.TypeSOA, dns.TypePTR, dns.TypeMX, dns.TypeTXT, dns.TypeAAAA,
		dns.TypeSRV, dns.TypeNAPTR, dns.TypeDS, dns.TypeRRSIG, dns.TypeNSEC, dns.TypeDNSKEY, dns.TypeTLSA,
		dns.TypeSVCB, dns.TypeHTTPS, dns.TypeIXFR, dns.TypeAXFR, dns.TypeANY, dns.TypeCAA,
	}
	tables = [...]string{
		"ip-address", "classtype", "name-rdata", "qr-sig", "qlist", "qrr", "rrlist", "rr", "malformed-message-data",
	}
)

// newCollector returns the metrics of a live capture.
func newCollector(read func() pipeline.Stats, reloadSucceeded func() bool) service.Collector {
	return func(s *service.Scrape) {
		stats := read()
		collectSources(s, &stats)
		collectMessages(s, &stats.Traffic)
		collectItems(s, &stats.Traffic)
		collectDiagnosis(s, &stats.Traffic)
		collectOutcomes(s, &stats)
		collectBlocks(s, &stats.Blocks)
		collectOutputs(s, &stats)
		collectLosses(s, &stats)
		s.Gauge("config_reload_success", "1 unless the last reload failed.")(service.Bool(reloadSucceeded()))
	}
}

func collectSources(s *service.Scrape, stats *pipeline.Stats) {
	packets := s.Counter("packets_total", "Packets taken from the kernel.", "interface")
	drops := s.Counter("kernel_drops_total", "Packets that the ring had no room for.", "interface")
	up := s.Gauge("interface_up", "1 while the interface is being captured.", "interface")
	for _, i := range stats.Interfaces {
		name := strings.ToValidUTF8(i.Name, "\uFFFD")
		packets(i.Packets, name)
		drops(i.Drops, name)
		up(service.Bool(i.Up), name)
	}
	ignored := s.Counter("packets_ignored_total", "Packets that gave no DNS message.", "reason")
	for reason, count := range stats.Traffic.Ignored() {
		ignored(count, reason)
	}
	frames := &stats.Traffic.Reassembly
	headers := s.Counter("proxy_headers_total", "PROXY headers: from listed senders, from others, and invalid ones.", "status")
	headers(frames.Proxy.Listed, "listed")
	headers(frames.Proxy.Unlisted, "unlisted")
	headers(frames.Proxy.Invalid, "invalid")
	s.Counter("duplicate_window_evictions_total", "Packets forgotten within capture.duplicate_window, for want of memory.")(frames.Duplicates.Evicted)
	tap := &stats.Dnstap
	s.Gauge("dnstap_listening", "1 if there is a dnstap socket.")(service.Bool(tap.Listening))
	s.Gauge("dnstap_connections", "Name servers connected to the dnstap socket.")(float64(tap.Connections))
	s.Counter("dnstap_records_total", "Records read from the dnstap socket.")(tap.Records)
	s.Counter("dnstap_repeated_queries_total", "Queries that a second record gave again, and that are stored once.")(stats.Traffic.RepeatedQueries)
	s.Counter("dnstap_overlap_total", "Exchanges, of a sample, that came both as packets and by dnstap.")(stats.Traffic.StoredTwice)
	s.Counter("dnstap_drops_total", "Records from the dnstap socket that there was no room for.")(tap.Drops)
	s.Counter("dnstap_errors_total", "Connections to the dnstap socket that were refused, or ended for a bad frame.")(tap.Errors)
}

func collectMessages(s *service.Scrape, t *pipeline.Traffic) {
	messages := s.Counter("messages_total", "Well-formed DNS messages.", "kind", "transport")
	for _, transport := range transports {
		messages(t.Queries[transport], "query", transport.String())
		messages(t.Responses[transport], "response", transport.String())
	}
	s.Counter("malformed_messages_total", "DNS messages that could not be parsed.")(t.Malformed)
	skipped := s.Counter("messages_skipped_total", "Messages left out on purpose.", "reason")
	skipped(t.SkippedByOpcode, "opcode")
	skipped(t.SkippedBySampling, "sampling")
	skipped(t.SkippedByClient, "client")
	skipped(t.SkippedByName, "name")
	events := s.Counter("address_events_total", "TCP resets and ICMP errors about DNS traffic.", "type")
	for eventType, count := range t.Events {
		events(count, dnsmsg.EventType(eventType).String())
	}

	queries, other := s.Counter("queries_total", "Queries, by the type asked for.", "type"), sum(t.QueryTypes[:])
	for _, queryType := range queryTypes {
		queries(t.QueryTypes[queryType], dns.TypeToString[queryType])
		other -= t.QueryTypes[queryType]
	}
	queries(other, "other")
	var byOutcome tally.Outcomes
	for rcode, count := range t.Rcodes {
		byOutcome[tally.OutcomeOfRcode(uint16(rcode))] += count
	}
	responses := s.Counter("responses_total", "Responses, by response code.", "rcode")
	for outcome := range tally.Unanswered {
		responses(byOutcome[outcome], outcome.String())
	}
}

func collectItems(s *service.Scrape, t *pipeline.Traffic) {
	queues := s.Gauge("matcher_queue_items", "Items waiting in the matcher.", "queue")
	queues(float64(t.Matcher.OFIFO), "ofifo")
	queues(float64(t.Matcher.RFIFO), "rfifo")
	s.Counter("matcher_early_timeouts_total", "Queries closed before their time, for want of memory.")(t.Matcher.EarlyTimeouts)
	items := s.Counter("items_total", "Items that left the matcher.", "match")
	items(t.Pairs, "pair")
	items(t.QueryOnly, "query_only")
	items(t.ResponseOnly, "response_only")
	s.Counter("hidden_servers_total", "Items and malformed messages stored without their server, which may be a client.")(t.HiddenServers)
	addHistogram(s.Histograms("response_delay_seconds", "Time from a query to its response."), &t.Delay, pipeline.DelayBounds, 1e9)
}

func collectBlocks(s *service.Scrape, b *pipeline.Blocks) {
	s.Counter("blocks_total", "C-DNS blocks finished.")(b.Items.Count)
	addHistogram(s.Histograms("block_items", "Items in a block."), &b.Items, pipeline.BlockItemBounds, 1)
	addHistogram(s.Histograms("block_bytes", "Size of a block before compression."), &b.Bytes, pipeline.BlockByteBounds, 1)
	entries := s.Gauge("block_table_entries", "Entries in each table of the latest block.", "table")
	for i, table := range tables {
		entries(float64(b.Latest.Tables[i]), table)
	}
}

func collectOutputs(s *service.Scrape, stats *pipeline.Stats) {
	files := s.Counter("files_total", "Files closed.", "output")
	written := s.Counter("written_bytes_total", "Bytes written to files.", "output")
	failures := s.Counter("write_errors_total", "Operations on files that failed.", "output")
	last := s.Gauge("last_write_timestamp_seconds", "When a file was last written to.", "output")
	recovered := s.Counter("files_recovered_total", "Files closed after a crash had left them open.", "output")
	deleted := s.Counter("files_deleted_total", "Files deleted by keep_for or keep_size.", "output")
	hooks := s.Counter("on_close_failures_total", "Runs of on_close that failed, took too long or were skipped.", "output")
	for output, o := range map[string]*spool.Stats{"cdns": &stats.CDNS, "pcapng": &stats.PCAPNG} {
		files(o.Files, output)
		written(o.WrittenBytes, output)
		failures(o.WriteErrors, output)
		last(max(float64(o.LastWrite.UnixMilli())/1e3, 0), output)
		recovered(o.RecoveredFiles, output)
		deleted(o.DeletedFiles, output)
		hooks(o.HookFailures, output)
	}
}

func collectLosses(s *service.Scrape, stats *pipeline.Stats) {
	byKind := func(f service.Family[uint64], c spool.Contents, labels ...string) {
		f(c.Items, append([]string{"query_response"}, labels...)...)
		f(c.Malformed, append([]string{"malformed"}, labels...)...)
		f(c.Events, append([]string{"address_event"}, labels...)...)
	}
	byKind(s.Counter("items_written_total", "What has reached the disk in whole blocks.", "kind"), stats.CDNS.Written)
	lost := s.Counter("items_lost_total", "What never reached a file.", "kind", "reason")
	packetsLost := s.Counter("pcapng_packets_lost_total", "Packets that never reached a pcapng file.", "reason")
	for reason := range spool.NumReasons {
		byKind(lost, stats.CDNS.Lost[reason], reason.String())
		packetsLost(stats.PCAPNG.Lost[reason].Packets, reason.String())
	}
	packetsLost(stats.PacketsNotLogged, "overload")
}

// addHistogram adds h, whose values are in units of 1/perUnit.
func addHistogram(f service.HistogramFamily, h *pipeline.Histogram, bounds []int64, perUnit float64, labelValues ...string) {
	buckets := make(map[float64]uint64, len(bounds))
	for i, bound := range bounds {
		buckets[float64(bound)/perUnit] = sum(h.Buckets[:i+1])
	}
	f(h.Count, h.Sum/perUnit, buckets, labelValues...)
}

func sum(counts []uint64) (total uint64) {
	for _, count := range counts {
		total += count
	}
	return total
}
