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

// OpenSuffix ends the name of a file that is still being written.
const OpenSuffix = ".part"

const (
	// counterMark sorts after the dot of an extension, and is in no host's name.
	counterMark = "~"
	// packedSuffix matches the suffix of a spool's compression or of a hook's.
	packedSuffix = `\.(?:zst|gz|xz|bz2|lz4)`
	// maxElement leaves room, in a name of 255 bytes, for a counter and suffixes.
	maxElement = 220
)

var (
	token       = regexp.MustCompile(`%.?|\{[^{}]*\}?|\}|[^%{}]+`)
	unsafeInURL = regexp.MustCompile(`^\.|[^A-Za-z0-9._-]`)
	addedSuffix = regexp.MustCompile(`(?:` + packedSuffix + `|\` + OpenSuffix + `)$`)

	// layouts translates strftime's conversions for [time.Time.Format].
	layouts = map[string]string{
		"%Y": "2006", "%y": "06", "%m": "01", "%d": "02", "%j": "002",
		"%H": "15", "%M": "04", "%S": "05", "%F": "2006-01-02", "%T": "15:04:05",
	}
	digit = regexp.MustCompile(`\d`)
)

// A Pattern stands for all the names that one daemon gives to one kind of file.
type Pattern struct {
	root      string
	elements  []element // the folders below root, then the file without its extension
	extension string
	folders   []*regexp.Regexp
	file      *regexp.Regexp // captures the counter and OpenSuffix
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
	if err := checkPath(fileName); err != nil {
		return nil, err
	}
	root, err := filepath.Abs(directory)
	if err != nil {
		return nil, fmt.Errorf("cannot be placed in %s: %w", directory, err)
	}
	p := &Pattern{root: root}
	if extension := filepath.Ext(fileName); !strings.ContainsAny(extension, "%{}") {
		p.extension = extension
	}
	host = unsafeInURL.ReplaceAllString(host, "_")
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
			p.file = regexp.MustCompile(`^` + e.shape + `(` + counterMark + `\d{6,9}|)` +
				regexp.QuoteMeta(p.extension) + `(?:` + packedSuffix + `){0,2}(\` + OpenSuffix + `)?$`)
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

func parseElement(text, host string) (e element, err error) {
	literal := func(s string) {
		e.pieces = append(e.pieces, func(time.Time) string { return s })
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
			literal(host)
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

// ID is equal for patterns of one root whose names look alike. It is fit for a file's name.
func (p *Pattern) ID() string {
	sum := sha256.New()
	for _, e := range p.elements {
		sum.Write([]byte(e.shape + "/"))
	}
	sum.Write([]byte(p.extension))
	return fmt.Sprintf("%.8x", sum.Sum(nil))
}

// Overlaps reports whether one of the patterns takes the other's files for its own.
func (p *Pattern) Overlaps(other *Pattern) bool {
	return p.owns(other.Path(sample, 0)) || other.owns(p.Path(sample, 0))
}

func (p *Pattern) owns(path string) bool {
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
	counter, _, _ := p.parse(name)
	at := p.file.FindStringSubmatchIndex(name)
	return folder + name[:at[2]] + counterText(counter+1) + name[at[3]:]
}

func counterText(counter int) string {
	if counter == 0 {
		return ""
	}
	return fmt.Sprintf("%s%06d", counterMark, counter)
}

// parse takes the name of a file apart.
func (p *Pattern) parse(name string) (counter int, open, ok bool) {
	m := p.file.FindStringSubmatch(name)
	if m == nil {
		return 0, false, false
	}
	counter, _ = strconv.Atoi(strings.TrimPrefix(m[1], counterMark)) // none is 0
	return counter, m[2] != "", true
}
