package files

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const (
	// counterMark sorts after the dot of an extension, and is in no host's name.
	counterMark = "~"
	// anyHost matches all that {host} can stand for.
	anyHost = `(?P<host>[A-Za-z0-9._-]+)`
	// maxElement leaves room, in a name of 255 bytes, for a counter and suffixes.
	maxElement = 220
)

var (
	token       = regexp.MustCompile(`%.?|\{[^{}]*\}?|\}|[^%{}]+`)
	unsafeInURL = regexp.MustCompile(`^\.|[^A-Za-z0-9._-]`)
	addedSuffix = regexp.MustCompile(`(?:` + compressedSuffix + `|\` + OpenSuffix + `)$`)

	// layouts translates strftime's conversions for [time.Time.Format].
	layouts = map[string]string{
		"%Y": "2006", "%y": "06", "%m": "01", "%d": "02", "%j": "002",
		"%H": "15", "%M": "04", "%S": "05", "%F": "2006-01-02", "%T": "15:04:05",
	}
	digit = regexp.MustCompile(`\d`)
)

// A Pattern stands for all the names that one daemon gives to one kind of file.
type Pattern struct {
	directory, fileName string // as given

	root      string
	elements  []element // the folders below root, then the file without its extension
	extension string
	folders   []*regexp.Regexp
	file      *regexp.Regexp // captures "counter"
}

// An element is the name of one folder or file.
type element struct {
	pieces []func(time.Time) string
	shape  string // a regular expression for all its values
	varies bool
}

// NewPattern returns the pattern of the files below directory. In fileName, which may
// hold folders, {host} stands for host and strftime's numeric conversions for
// the time in UTC. An error's text goes on from "the file name".
func NewPattern(directory, fileName, host string) (*Pattern, error) {
	host = unsafeInURL.ReplaceAllString(host, "_")
	return newPattern(directory, fileName, element{[]func(time.Time) string{constant(host)}, regexp.QuoteMeta(host), false})
}

func constant(text string) func(time.Time) string { return func(time.Time) string { return text } }

func newPattern(directory, fileName string, host element) (*Pattern, error) {
	if err := checkPath(fileName); err != nil {
		return nil, err
	}
	root, err := filepath.Abs(directory)
	if err != nil {
		return nil, fmt.Errorf("cannot be placed in %s: %w", directory, err)
	}
	p := &Pattern{directory: root, fileName: fileName, root: root}
	if extension := filepath.Ext(fileName); !strings.ContainsAny(extension, "%{}") {
		p.extension = extension
	}
	texts := strings.Split(strings.TrimSuffix(fileName, p.extension), "/")
	for i, text := range texts {
		e, err := parseElement(text, host)
		if err != nil {
			return nil, err
		}
		switch name := e.format(sample); {
		case len(name)+len(p.extension) > maxElement:
			return nil, fmt.Errorf("gives names of more than %d bytes", maxElement)
		case name == "" || name[0] == '.':
			return nil, errors.New("gives a name that is empty or hidden, as {host} is empty")
		case i == len(texts)-1:
			p.file = regexp.MustCompile(`^` + e.shape + `(?P<counter>` + counterMark + `\d{6,9}|)` +
				regexp.QuoteMeta(p.extension) + compressedSuffix + `{0,2}(?:\` + OpenSuffix + `)?$`)
		case !e.varies && p.elements == nil:
			// However directory and fileName divide a path, it is the same pattern.
			p.root = filepath.Join(p.root, name)
			continue
		default:
			p.folders = append(p.folders, regexp.MustCompile(`^`+e.shape+`$`))
		}
		p.elements = append(p.elements, e)
	}
	return p, nil
}

// sample is a time whose every conversion has its full width.
var sample = time.Date(2033, 11, 22, 13, 44, 55, 0, time.UTC)

func checkPath(fileName string) error {
	switch {
	case filepath.IsAbs(fileName):
		return errors.New("must not be absolute: it is taken below the directory")
	case strings.ContainsFunc(fileName, func(r rune) bool { return !unicode.IsPrint(r) || r == unicode.ReplacementChar }):
		return errors.New("must be printable text")
	case addedSuffix.MatchString(fileName):
		return fmt.Errorf("must not end in %s: such suffixes are added as needed", filepath.Ext(fileName))
	}
	for name := range strings.SplitSeq(fileName, "/") {
		switch {
		case name == "":
			return errors.New("must not be empty, end in / or hold //")
		case name == "..":
			return errors.New("must not use .. to leave the directory")
		case name[0] == '.':
			return errors.New("must not have a name that begins with a dot: those are for bookkeeping")
		}
	}
	return nil
}

func parseElement(text string, host element) (e element, err error) {
	literal := func(s string) {
		e.pieces = append(e.pieces, constant(s))
		e.shape += regexp.QuoteMeta(s)
	}
	clock := func(format func(time.Time) string) {
		e.pieces = append(e.pieces, format)
		e.shape += digit.ReplaceAllLiteralString(format(sample), `\d`)
		e.varies = true
	}
	for _, t := range token.FindAllString(text, -1) {
		switch layout, ok := layouts[t]; {
		case ok:
			clock(func(at time.Time) string { return at.Format(layout) })
		case t == "%s":
			clock(func(at time.Time) string { return fmt.Sprintf("%010d", at.Unix()) })
		case t == "%%":
			literal("%")
		case t == "{host}":
			e = element{append(e.pieces, host.pieces...), e.shape + host.shape, e.varies || host.varies}
		case t[0] == '%':
			return e, fmt.Errorf("has the unknown conversion %q: use %%Y %%y %%m %%d %%j %%H %%M %%S %%F %%T %%s or %%%%", t)
		case t[0] == '{' || t[0] == '}':
			return e, fmt.Errorf("has the unknown placeholder %q: there is only {host}", t)
		default:
			literal(t)
		}
	}
	return e, nil
}

func (e element) format(t time.Time) string {
	var name strings.Builder
	for _, piece := range e.pieces {
		name.WriteString(piece(t.UTC()))
	}
	return name.String()
}

// Root returns the absolute path of the deepest folder that holds every file.
func (p *Pattern) Root() string { return p.root }

// Path returns the path of the file that begins at t, without a compression's
// suffix. Files whose names would be equal are told apart by a counter from 0,
// and sort by it.
func (p *Pattern) Path(t time.Time, counter int) string {
	path := p.root
	for _, e := range p.elements {
		path = filepath.Join(path, e.format(t))
	}
	return path + counterText(counter) + p.extension
}

// LockPath returns the file that the writer of these names holds a [Lock] on. It
// is the same for patterns of one root whose names look alike.
func (p *Pattern) LockPath() string {
	sum := sha256.New()
	for _, e := range p.elements {
		sum.Write([]byte(e.shape + "/"))
	}
	sum.Write([]byte(p.extension))
	return filepath.Join(p.root, fmt.Sprintf(".dnscapd-%.8x.lock", sum.Sum(nil)))
}

// Overlaps reports whether one of the patterns takes the other's files for its own.
func (p *Pattern) Overlaps(other *Pattern) bool {
	return p.Owns(other.Path(sample, 0)) || other.Owns(p.Path(sample, 0))
}

// Owns reports whether an absolute path fits the pattern, open or closed.
func (p *Pattern) Owns(path string) bool {
	for i := len(p.folders); i >= 0; i-- {
		shape := p.file
		if i < len(p.folders) {
			shape = p.folders[i]
		}
		if !shape.MatchString(filepath.Base(path)) {
			return false
		}
		path = filepath.Dir(path)
	}
	return path == p.root
}

// Successor returns the closed file's path with its counter raised by one.
func (p *Pattern) Successor(path string) string {
	folder, name := filepath.Split(path)
	counter, _ := p.parse(name)
	at := p.file.FindStringSubmatchIndex(name)[2*p.file.SubexpIndex("counter"):]
	return folder + name[:at[0]] + counterText(counter+1) + name[at[1]:]
}

func counterText(counter int) string {
	if counter == 0 {
		return ""
	}
	return fmt.Sprintf("%s%06d", counterMark, counter)
}

// parse returns the counter in the name of a file, if that fits the pattern.
func (p *Pattern) parse(name string) (counter int, ok bool) {
	m := p.file.FindStringSubmatch(name)
	if m == nil {
		return 0, false
	}
	counter, _ = strconv.Atoi(strings.TrimPrefix(m[p.file.SubexpIndex("counter")], counterMark)) // none is 0
	return counter, true
}
