package ship

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
	"github.com/dnscapd/dnscapd/internal/ship/parcel"
)

// A state is where a file stands with one destination.
type state string

const (
	waiting   state = "waiting"
	delivered state = "delivered"
	damaged   state = "damaged"
	gone      state = "gone" // only on disk, where it cancels earlier lines
)

// An entry is what is known of one stem.
type entry struct {
	state state
	file
	// The rest is about the content that was last sent, under whatever name.
	id      parcel.ID
	sentAs  string
	arrived bool
}

const entryFormat = "%s %q %d %d %x %q %t\n"

func (e entry) appendTo(dst []byte) []byte {
	return fmt.Appendf(dst, entryFormat, e.state, e.name, e.size, e.modified, uint64(e.id), e.sentAs, e.arrived)
}

func parseEntry(line []byte) (e entry, ok bool) {
	_, err := fmt.Sscanf(string(line), entryFormat, &e.state, &e.name, &e.size, &e.modified, &e.id, &e.sentAs, &e.arrived)
	known := e.state == waiting || e.state == delivered || e.state == damaged || e.state == gone
	return e, err == nil && known && bytes.Equal(e.appendTo(nil), line)
}

// slack is how many lines a ledger may have beyond two for each entry.
const slack = 64

// A ledger is the durable record of one destination: a line that names it, and
// then a line for each change. Whatever is lost of it is merely sent again.
type ledger struct {
	path    string
	heading string
	entries map[string]entry // by stem
	lines   int
	// behind is set while the file lacks something.
	behind bool
}

// openLedger starts afresh, and says so, if the record is another destination's.
func openLedger(path, destination string) (l *ledger, replaced bool, _ error) {
	l = &ledger{path: path, heading: fmt.Sprintf("dnscapd ship 1 %q\n", destination), entries: make(map[string]entry)}
	content, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, false, err
	}
	lines, same := bytes.CutPrefix(content, []byte(l.heading))
	if same {
		for line := range bytes.Lines(lines) {
			if e, ok := parseEntry(line); ok {
				l.apply(e)
			}
		}
	}
	return l, !same && len(content) > 0, l.rewrite()
}

func (l *ledger) apply(e entry) {
	if e.state == gone {
		delete(l.entries, e.stem())
	} else {
		l.entries[e.stem()] = e
	}
}

// record makes changes durable. If it fails they still hold in memory, and the
// next call, even one without changes, tries again.
func (l *ledger) record(changes ...entry) (err error) {
	var lines []byte
	for _, e := range changes {
		l.apply(e)
		lines = e.appendTo(lines)
	}
	l.lines += len(changes)
	if l.behind || l.lines > 2*len(l.entries)+slack || len(lines) > 0 && l.append(lines) != nil {
		err = l.rewrite()
	}
	l.behind = err != nil
	return err
}

func (l *ledger) append(lines []byte) error {
	f, err := os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = f.Write(lines)
	return cmp.Or(err, f.Sync(), f.Close())
}

func (l *ledger) rewrite() error {
	content := []byte(l.heading)
	for _, e := range l.entries {
		content = e.appendTo(content)
	}
	f, err := atomicfile.Create(l.path, true)
	if err != nil {
		return err
	}
	defer f.Abort()
	if _, err := f.Write(content); err != nil {
		return err
	}
	l.lines = len(l.entries)
	return f.Commit()
}
