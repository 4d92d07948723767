// Package diagnosis looks at the counters of a capture, and says what seems
// wrong with it and which key cures that.
//
// A conversion calls [Diagnose] once, with its totals. A live capture feeds a
// [Monitor], which applies the same rules to the last minute.
//
// A new kind of trouble needs a [Counter], a line where the pipeline gathers
// the [Evidence], a row in the table of rules, and one in docs/diagnosis.md.
package diagnosis

// A Kind names a way in which a capture can look wrong. It is a metric's label.
type Kind string

// A Finding is one thing that seems wrong.
type Finding struct {
	Kind Kind
	// Text says what was seen and what to do. Of a packet it holds only numbers.
	Text string
}

// A rule's check returns the text of its finding, or "" if all is well.
type rule struct {
	kind  Kind
	check func(*Evidence) string
}

// rules has causes before their effects, as findings are shown in this order.
var rules = []rule{
	{"unfiltered", unfiltered},
	{"xdp", xdp},
	{"cut_packets", cutPackets},
	{"no_dns", noDNS},
	{"unsupported_link", unsupportedLink},
	{"all_filtered", allFiltered},
	{"all_skipped", allSkipped},
	{"dnstap_empty", emptyRecords},
	{"dnstap_overlap", storedTwice},
	{"no_role", noRole},
	{"drops", drops},
	{"early_timeouts", earlyTimeouts},
	{"duplicates", duplicates},
	{"unlisted_proxy", unlistedProxy},
	{"invalid_proxy_headers", invalidProxyHeaders},
	{"lost_fragments", lostFragments},
	{"lost_tcp_data", lostTCPData},
	{"late_tcp_data", lateTCPData},
	{"unknown_types", unknownTypes},
	{"clock_step", clockStep},
	{"late_responses", lateResponses},
	{"one_sided", oneSided},
}

// Kinds returns every kind that a finding can have.
func Kinds() []Kind {
	kinds := make([]Kind, len(rules))
	for i, r := range rules {
		kinds[i] = r.kind
	}
	return kinds
}

// Diagnose returns at most one finding of each kind.
func Diagnose(e *Evidence) []Finding {
	var findings []Finding
	for _, r := range rules {
		if text := r.check(e); text != "" {
			findings = append(findings, Finding{r.kind, text})
		}
	}
	return findings
}
