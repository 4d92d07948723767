package service

import (
	"github.com/prometheus/client_golang/prometheus"
)

// A Collector reads a service's own counters at each scrape, so that counting
// costs the service nothing more. It must give the same series every time.
type Collector func(*Scrape)

// Describe implements [prometheus.Collector].
func (c Collector) Describe(ch chan<- *prometheus.Desc) { prometheus.DescribeByCollect(c, ch) }

// Collect implements [prometheus.Collector].
func (c Collector) Collect(ch chan<- prometheus.Metric) { c(&Scrape{ch}) }

// A Scrape takes the series of one request. Names get the prefix dnscapd_.
type Scrape struct{ ch chan<- prometheus.Metric }

// A Family adds one series of a metric, given its label values.
type Family[N uint64 | float64] func(value N, labelValues ...string)

// Counter declares a counter.
func (s *Scrape) Counter(name, help string, labels ...string) Family[uint64] {
	desc := prometheus.NewDesc("dnscapd_"+name, help, labels, nil)
	return func(value uint64, labelValues ...string) {
		s.ch <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value), labelValues...)
	}
}

// Gauge declares a gauge.
func (s *Scrape) Gauge(name, help string, labels ...string) Family[float64] {
	desc := prometheus.NewDesc("dnscapd_"+name, help, labels, nil)
	return func(value float64, labelValues ...string) {
		s.ch <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labelValues...)
	}
}

// A HistogramFamily adds one histogram of a metric. Its buckets are cumulative,
// by their upper bounds.
type HistogramFamily func(count uint64, sum float64, buckets map[float64]uint64, labelValues ...string)

// Histograms declares a histogram.
func (s *Scrape) Histograms(name, help string, labels ...string) HistogramFamily {
	desc := prometheus.NewDesc("dnscapd_"+name, help, labels, nil)
	return func(count uint64, sum float64, buckets map[float64]uint64, labelValues ...string) {
		s.ch <- prometheus.MustNewConstHistogram(desc, count, sum, buckets, labelValues...)
	}
}

// Bool returns a gauge's value for a condition.
func Bool(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
