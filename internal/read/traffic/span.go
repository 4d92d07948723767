package traffic

import "time"

// A Span is the time from Start to before End, in nanoseconds since the Unix epoch.
type Span struct{ Start, End int64 }

// Empty reports whether the span holds no time.
func (s Span) Empty() bool { return s.End <= s.Start }

// Length returns zero for an empty span.
func (s Span) Length() time.Duration {
	if s.Empty() {
		return 0
	}
	return time.Duration(s.End - s.Start)
}

// Within returns the part of s that lies in other.
func (s Span) Within(other Span) Span { return Span{max(s.Start, other.Start), min(s.End, other.End)} }

// Union returns the shortest span that holds both.
func (s Span) Union(other Span) Span {
	switch {
	case other.Empty():
		return s
	case s.Empty():
		return other
	}
	return Span{min(s.Start, other.Start), max(s.End, other.End)}
}

func (s Span) has(t int64) bool { return s.Start <= t && t < s.End }

func (s Span) String() string {
	format := func(t int64) string { return time.Unix(0, t).UTC().Format(time.RFC3339) }
	return "from " + format(s.Start) + " to " + format(s.End)
}
