package prefetch

// LineSize is the length of a cache line on most processors.
const LineSize = 64

// Bytes is [Line] for every LineSize bytes of b.
func Bytes(b []byte) {
	for at := 0; at < len(b); at += LineSize {
		Line(&b[at])
	}
}
