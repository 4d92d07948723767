package spool

import (
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/dnscapd/dnscapd/internal/files"
)

// side writes the side file of an open part: see [files.Side].
type side struct {
	// folder finds the file even after the directory was moved.
	folder *os.Root
	part   string
	header []byte
	create creator
	exists bool
	// block is what was last stored, until the caller appends its finished form.
	block Chunk
}

func openSide(create creator, part string, header []byte) (side, error) {
	folder, err := os.OpenRoot(filepath.Dir(part))
	if err != nil {
		return side{}, err
	}
	// One may be left from a part of this name that someone has deleted.
	s := side{folder: folder, part: part, header: header, create: create, exists: true}
	return s, s.remove()
}

// store replaces the file in one step.
func (s *side) store(preceding uint64, block Chunk) error {
	s.exists = true
	content := files.Side{Preceding: preceding, Content: slices.Concat(s.header, block.Data)}
	err := s.create.replace(files.SideFile.Of(s.part), files.Replacement.Of(s.part), func(w io.Writer) error {
		_, err := w.Write(content.Bytes())
		return err
	})
	if err == nil {
		s.block = Chunk{Data: content.Content[len(s.header):], Contents: block.Contents}
	}
	return err
}

func (s *side) remove() error {
	if s.exists {
		if err := files.IgnoreMissing(s.folder.Remove(filepath.Base(files.SideFile.Of(s.part)))); err != nil {
			return err
		}
		s.exists, s.block = false, Chunk{}
	}
	return nil
}

func (s *side) close() error {
	if s.folder == nil {
		return nil
	}
	return s.folder.Close()
}
