package ship

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"os"
	"slices"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
)

// A state is where a file stands with one destination.
type state string

const (
	waiting   state = "waiting"
	delivered state = "delivered"
	damaged   state = "damaged"
	// unfinished is a file that is not whole, but that on_close may still be
	// writing. It is not read back from disk, so each start looks again.
	unfinished state = "unfinished"
	// renamed is a file that is gone, while another of its stem may prove to have
	// its content.
	renamed state = "renamed"
	gone    state = "gone" // only on disk, where it cancels earlier lines
)

// A delivery is what one destination's ledger knows of one file.
type delivery struct {
	state state
	fileInfo
	attempt
}

func (d delivery) isDelivered(f fileInfo) bool { return d.state == delivered && d.fileInfo == f }

// An attempt is about content that was sent, or was about to be.
type attempt struct {
	id      FileID
	sentAs  string
	arrived bool
}

const deliveryFormat = "%s %q %d %d %x %q %t\n"

func (d delivery) appendTo(dst []byte) []byte {
	return fmt.Appendf(dst, deliveryFormat, d.state, d.name, d.size, d.modified, uint64(d.id), d.sentAs, d.arrived)
}

func parseDelivery(line []byte) (d delivery, ok bool) {
	_, err := fmt.Sscanf(string(line), deliveryFormat, &d.state, &d.name, &d.size, &d.modified, &d.id, &d.sentAs, &d.arrived)
	known := slices.Contains([]state{waiting, delivered, damaged, renamed, gone}, d.state)
	return d, err == nil && known && bytes.Equal(d.appendTo(nil), line)
}

// slack is how many lines a ledger may have beyond two for each stem.
const slack = 64

// A ledger is the durable record of one destination: a line that names it, and
// then a line for each change. Whatever is lost of it is merely sent again.
type ledger struct {
	path       string
	heading    string
	deliveries map[string][]delivery // by stem
	lines      int
	// behind is set while the file lacks something.
	behind bool
}

// headingFormat has the version and the destination. Version 1 knows one file
// of each stem, so that a line replaces all earlier ones of its stem.
const headingFormat = "dnscapd ship %d %q\n"

// openLedger starts afresh, and says so, if the record is another destination's.
func openLedger(path, destination string) (l *ledger, replaced bool, _ error) {
	l = &ledger{path: path, heading: fmt.Sprintf(headingFormat, 2, destination), deliveries: make(map[string][]delivery)}
	content, err := os.ReadFile(path)
	if files.IgnoreMissing(err) != nil {
		return nil, false, err
	}
	version1 := bytes.HasPrefix(content, fmt.Appendf(nil, headingFormat, 1, destination))
	if !version1 && !bytes.HasPrefix(content, []byte(l.heading)) {
		return l, len(content) > 0, l.rewrite()
	}
	for line := range bytes.Lines(content) {
		d, ok := parseDelivery(line)
		if !ok {
			continue
		}
		if version1 {
			delete(l.deliveries, d.stem())
		}
		l.apply(d)
	}
	return l, false, l.rewrite()
}

// find returns what is known of the file with this name, or the zero delivery.
func (l *ledger) find(stem, name string) delivery {
	for _, d := range l.deliveries[stem] {
		if d.name == name {
			return d
		}
	}
	return delivery{}
}

func (l *ledger) all() iter.Seq[delivery] {
	return func(yield func(delivery) bool) {
		for _, group := range l.deliveries {
			for _, d := range group {
				if !yield(d) {
					return
				}
			}
		}
	}
}

func (l *ledger) apply(d delivery) {
	stem := d.stem()
	group := slices.DeleteFunc(l.deliveries[stem], func(old delivery) bool { return old.name == d.name })
	if d.state != gone {
		group = append(group, d)
	}
	l.deliveries[stem] = group
	if len(group) == 0 {
		delete(l.deliveries, stem)
	}
}

// save makes changes durable. If it fails they still hold in memory, and the
// next call, even one without changes, tries again.
func (l *ledger) save(changes ...delivery) error {
	var lines []byte
	for _, d := range changes {
		l.apply(d)
		lines = d.appendTo(lines)
	}
	l.lines += len(changes)
	if len(changes) == 0 && !l.behind {
		return nil
	}
	tooLong := l.lines > 2*len(l.deliveries)+slack
	if !l.behind && !tooLong {
		if err := l.append(lines); err == nil {
			return nil
		}
	}
	err := l.rewrite()
	l.behind = err != nil
	return err
}

func (l *ledger) append(lines []byte) error {
	f, err := os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = f.Write(lines)
	return errors.Join(err, f.Sync(), f.Close())
}

func (l *ledger) rewrite() error {
	content := []byte(l.heading)
	for d := range l.all() {
		content = d.appendTo(content)
	}
	f, err := atomicfile.Create(l.path, true)
	if err != nil {
		return err
	}
	defer f.Abort()
	if _, err := f.Write(content); err != nil {
		return err
	}
	l.lines = len(l.deliveries)
	return f.Commit()
}
