// Package rssac writes the daily metrics of RSSAC002 version 5 that come from a
// service's traffic.
package rssac

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/read/traffic"
)

const dayLength = 24 * time.Hour

// A Service is the name of what many servers provide together.
type Service string

var (
	serviceName = regexp.MustCompile(`^[a-z0-9_][a-z0-9_-]*(?:\.[a-z0-9_-]+)*$`)
	// plainInYAML is what no reader takes for a number or a truth value.
	plainInYAML = regexp.MustCompile(`^[a-z].*\.`)
)

// ParseService accepts a host name, such as a.root-servers.net.
func ParseService(text string) (Service, error) {
	name := strings.ToLower(strings.TrimSuffix(text, "."))
	if !serviceName.MatchString(name) {
		return "", errors.New("not a host name, such as a.root-servers.net")
	}
	return Service(name), nil
}

func (s Service) fileName(day time.Time, metric string) string {
	short := string(s)
	if letter, isRoot := strings.CutSuffix(short, ".root-servers.net"); isRoot {
		short = letter + "-root"
	}
	return fmt.Sprintf("%s/%s/%s-%s-%[2]s.yaml", day.Format("2006/01"), metric, short, day.Format("20060102"))
}

func (s Service) header(day time.Time, metric string) []byte {
	name := string(s)
	if !plainInYAML.MatchString(name) {
		name = "'" + name + "'"
	}
	return fmt.Appendf(nil, "---\nversion: rssac002v5\nservice: %s\nstart-period: %s\nmetric: %s\n", name, day.Format(time.RFC3339), metric)
}

// Export writes a file for each metric and UTC day.
func Export(ctx context.Context, job *traffic.Job, service Service) (result traffic.Result, err error) {
	t := newTables()
	coverage, err := traffic.Scan(ctx, job.Files, job.Selection, needs, t.newCounter)
	if err != nil {
		return result, err
	}
	days, err := t.days()
	if err != nil {
		return result, err
	}
	var written []traffic.Span
	for _, start := range slices.Sorted(maps.Keys(days)) {
		d, date := days[start], time.Unix(0, start).UTC()
		warn := func(text string) { result.Warnings = append(result.Warnings, date.Format(time.DateOnly)+": "+text) }
		span := traffic.Span{Start: start, End: start + int64(dayLength)}
		// A day's files hold a few messages of the days around it, whose figures must not be replaced.
		if !coverage.Overlaps(span) {
			warn(fmt.Sprintf("not written, as the files have only %d messages from its edge", d.messages))
			continue
		}
		written = append(written, span)
		metrics := map[string][]byte{"traffic-volume": d.trafficVolume(), "traffic-sizes": d.trafficSizes(), "rcode-volume": d.rcodeVolume()}
		if reason := t.whyNoSources(start); reason != "" {
			warn("unique-sources is left out, as " + reason)
			if name := service.fileName(date, "unique-sources"); job.Has(name) {
				warn(name + " is from an earlier export, and may not fit the day's other files")
			}
		} else {
			metrics["unique-sources"] = d.uniqueSources()
		}
		for _, metric := range slices.Sorted(maps.Keys(metrics)) {
			if err := job.Write(service.fileName(date, metric), append(service.header(date, metric), metrics[metric]...)); err != nil {
				return result, err
			}
			result.Files++
		}
	}
	result.Warnings = slices.Concat(result.Warnings, missingDays(written, job.Selection), coverage.Warnings(written))
	return result, nil
}

// missingDays warns of whole days between those that were written, and between
// them and the ends of the selected time.
func missingDays(written []traffic.Span, selected *selection.Selection) (warnings []string) {
	if len(written) == 0 {
		return nil
	}
	note := func(from, to time.Time) {
		if to.Sub(from) >= dayLength {
			warnings = append(warnings, fmt.Sprintf("no day is written from %s to %s, as no host has messages to count",
				from.UTC().Format(time.RFC3339), to.UTC().Format(time.RFC3339)))
		}
	}
	reached := selected.Since
	for _, day := range written {
		if !reached.IsZero() {
			note(reached, time.Unix(0, day.Start))
		}
		reached = time.Unix(0, day.End)
	}
	if !selected.Until.IsZero() {
		note(reached, selected.Until)
	}
	return warnings
}
