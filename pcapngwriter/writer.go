// Package pcapngwriter writes frames as pcapng, with interface names,
// nanosecond times, directions and interface statistics.
//
// Output is a series of sections. Each describes its own interfaces, so whole
// sections can be joined, split or left out and the rest stays valid.
package pcapngwriter

import (
	"fmt"
	"io"
	"slices"

	"github.com/dnscapd/dnscapd/capture"
)

// maxFrame is the longest frame that Wireshark and libpcap read.
const maxFrame = 256 << 10

// Options are what a section says about its origin. Empty ones are left out.
type Options struct {
	Application string // the writing program and its version
	Comment     string
}

// A Writer encodes pcapng blocks. Each call makes at most one Write, of whole
// blocks, so give it a buffer for speed. After a failed Write every call fails
// until Reset. A Writer is for one goroutine at a time.
type Writer struct {
	w       io.Writer
	options Options
	pending blocks
	err     error

	inSection  bool
	interfaces []capture.Interface // those of this section, by identifier
	linkType   capture.LinkType    // of the latest frame
}

// NewWriter returns a Writer that starts a section on w when first used.
func NewWriter(w io.Writer, options Options) *Writer {
	return &Writer{w: w, options: options, linkType: capture.LinkEthernet}
}

// Reset makes all that follows a new section on dst. It keeps the Writer's
// options and memory.
func (w *Writer) Reset(dst io.Writer) {
	w.w, w.err, w.inSection, w.interfaces = dst, nil, false, w.interfaces[:0]
}

// WriteHeader starts the section, unless it has started. Only a file that may
// stay empty needs it.
func (w *Writer) WriteHeader() error {
	w.startSection()
	return w.flush()
}

// WriteFrame writes one packet, without keeping f or allocating. A frame over
// 256 KiB is cut as by a snap length, since readers refuse longer ones.
func (w *Writer) WriteFrame(f *capture.Frame) error {
	w.linkType = f.Interface.LinkType
	id := slices.Index(w.interfaces, *f.Interface)
	if id < 0 {
		id = w.describe(*f.Interface)
	}
	w.pending.packet(uint32(id), f)
	return w.flush()
}

// WriteStatistics records how many packets the named interface had received
// and dropped by time, which is in nanoseconds since the Unix epoch. The counts
// are totals: readers take a section's last ones for an interface.
func (w *Writer) WriteStatistics(name string, time int64, received, dropped uint64) error {
	id := slices.IndexFunc(w.interfaces, func(i capture.Interface) bool { return i.Name == name })
	if id < 0 {
		// Any link type would do, but libpcap refuses a file that mixes them.
		id = w.describe(capture.Interface{Name: name, LinkType: w.linkType})
	}
	w.pending.statistics(uint32(id), time, received, dropped)
	return w.flush()
}

func (w *Writer) startSection() {
	if !w.inSection {
		w.pending.section(w.options)
		w.inSection = true
	}
}

// describe adds an interface to the section and returns its identifier.
func (w *Writer) describe(i capture.Interface) int {
	w.startSection()
	w.pending.description(i)
	w.interfaces = append(w.interfaces, i)
	return len(w.interfaces) - 1
}

func (w *Writer) flush() error {
	if w.err == nil && len(w.pending.bytes) > 0 {
		if _, err := w.w.Write(w.pending.bytes); err != nil {
			w.err = fmt.Errorf("write pcapng: %w", err)
		}
	}
	w.pending.bytes = w.pending.bytes[:0]
	return w.err
}
