// Package tally counts exchanges by their outcome, for each listed zone and server.
package tally

import "github.com/dnscapd/dnscapd/matcher"

// An Outcome is how an exchange ended.
type Outcome uint8

// The outcomes after those of the common response codes.
const (
	OtherRcode Outcome = Outcome(len(commonRcodes)) + iota
	Unanswered
	NumOutcomes
)

var commonRcodes = [...]struct {
	rcode uint16
	name  string
}{
	{0, "NOERROR"}, {3, "NXDOMAIN"}, {2, "SERVFAIL"}, {5, "REFUSED"}, {1, "FORMERR"}, {4, "NOTIMP"}, {9, "NOTAUTH"},
	{16, "BADVERS"}, {23, "BADCOOKIE"},
}

// Outcomes holds a count for each [Outcome].
type Outcomes [NumOutcomes]uint64

// OutcomeOf returns the outcome of an item that is not malformed.
func OutcomeOf(it matcher.Item) Outcome {
	if it.Response == nil {
		return Unanswered
	}
	return OutcomeOfRcode(it.Response.Rcode())
}

// OutcomeOfRcode returns the outcome of an exchange with that response code.
func OutcomeOfRcode(rcode uint16) Outcome {
	for i := range commonRcodes {
		if commonRcodes[i].rcode == rcode {
			return Outcome(i)
		}
	}
	return OtherRcode
}

// String returns the outcome's label in the metrics.
func (o Outcome) String() string {
	switch o {
	case OtherRcode:
		return other
	case Unanswered:
		return "unanswered"
	}
	return commonRcodes[o].name
}
