// Package records reads whole C-DNS files into memory, for tests to look at.
package records

import (
	"bytes"
	"errors"
	"io"
	"os"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
)

// TB is the part of a test that the functions fail through.
type TB interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Content is what one or more files hold.
type Content struct {
	Parameters []cdns.Parameters
	Items      []cdns.Item
	Malformed  []cdns.Malformed
	Events     []cdns.EventCount
	Statistics []cdns.Statistics // of each block
}

// Of reads one file's bytes, and fails the test unless the file is whole.
func Of(t TB, file []byte) *Content {
	t.Helper()
	c := new(Content)
	if err := c.read(file); err != nil {
		t.Fatalf("read C-DNS: %v", err)
	}
	return c
}

// OfFiles is [Of] for files on disk, one after the other.
func OfFiles(t TB, paths ...string) *Content {
	t.Helper()
	c := new(Content)
	for _, path := range paths {
		file, err := os.ReadFile(path)
		if err == nil {
			err = c.read(file)
		}
		if err != nil {
			t.Fatalf("read %s: %v", path, err)
		}
	}
	return c
}

func (c *Content) read(file []byte) error {
	r, err := cdns.NewReader(bytes.NewReader(file))
	if err != nil {
		return err
	}
	c.Parameters = append(c.Parameters, r.Parameters()...)
	for {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		c.Statistics = append(c.Statistics, block.Statistics)
		for it := range block.Items() {
			c.Items = append(c.Items, cloneItem(*it))
		}
		for m := range block.Malformed() {
			c.Malformed = append(c.Malformed, *m)
			c.Malformed[len(c.Malformed)-1].Payload = bytes.Clone(m.Payload)
		}
		for e := range block.Events() {
			c.Events = append(c.Events, *e)
		}
	}
}

// Total adds up one of the blocks' statistics.
func (c *Content) Total(count func(cdns.Statistics) uint64) (total uint64) {
	for _, s := range c.Statistics {
		total += count(s)
	}
	return total
}

// clone makes all empty slices nil, so that equal items are deeply equal.
func clone[E any](s []E) []E {
	if len(s) == 0 {
		return nil
	}
	return slices.Clone(s)
}

func cloneItem(it cdns.Item) cdns.Item {
	it.Name, it.OPTData, it.Bailiwick = clone(it.Name), clone(it.OPTData), clone(it.Bailiwick)
	for _, s := range []*cdns.Sections{&it.Query, &it.Response} {
		s.Questions = clone(s.Questions)
		for i := range s.Questions {
			s.Questions[i].Name = clone(s.Questions[i].Name)
		}
		for _, list := range []*[]cdns.Record{&s.Answer, &s.Authority, &s.Additional} {
			*list = clone(*list)
			for i, r := range *list {
				(*list)[i].Name, (*list)[i].Data = clone(r.Name), clone(r.Data)
			}
		}
	}
	return it
}
