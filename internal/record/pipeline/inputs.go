package pipeline

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
)

// An input is one file to convert: a capture, or dnstap.
type input struct {
	name string
	size int64 // 0 if unknown

	file    *os.File // nil while closed
	content io.ReadCloser
	frames  *capture.Reader
	reports *dnstap.Reader
	// watch wraps the file as it is read, for a progress bar.
	watch func(io.Reader) io.Reader
}

// Read lets watch be set after the file was opened.
func (in *input) Read(p []byte) (int, error) {
	if in.watch != nil {
		return in.watch(in.file).Read(p)
	}
	return in.file.Read(p)
}

func (in *input) open() (err error) {
	if in.file = os.Stdin; in.name != "-" {
		if in.file, err = os.Open(in.name); err != nil {
			return err
		}
	}
	if err = in.recognise(); err != nil {
		in.close()
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		return in.fault(err)
	}
	return nil
}

func (in *input) recognise() (err error) {
	if info, err := in.file.Stat(); err == nil && info.Mode().IsRegular() && in.name != "-" {
		in.size = info.Size()
	}
	if in.content, err = compression.NewReader(in); err != nil {
		return err
	}
	head := make([]byte, dnstap.SniffSize)
	n, err := io.ReadFull(in.content, head)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	whole := io.MultiReader(bytes.NewReader(head[:n]), in.content)
	if dnstap.IsFrameStream(head[:n]) {
		in.reports = dnstap.NewReader(whole)
		return nil
	}
	in.frames, err = capture.NewReader(whole)
	if errors.Is(err, capture.ErrFormat) && bytes.Contains(head, []byte("C-DNS")) {
		return errors.New("is C-DNS already: see 'dnscapd merge' and 'dnscapd export'")
	}
	return err
}

func (in *input) close() {
	if in.content != nil {
		in.content.Close()
	}
	if in.file != nil {
		in.file.Close()
	}
	in.file, in.content, in.frames, in.reports = nil, nil, nil, nil
}

func (in *input) fault(err error) error {
	if in.name == "-" {
		return fmt.Errorf("standard input: %w", err)
	}
	return fmt.Errorf("%s: %w", in.name, err)
}

// maxWarnings bounds the warnings about inputs, of which there may be thousands.
const maxWarnings = 100

// Inputs are files that are read as one stream.
type Inputs struct {
	files  []*input
	origin origin

	warnings []string
	omitted  int // warnings beyond maxWarnings
}

// OpenInputs checks that each file is a capture or dnstap, before anything is
// written. The name "-" is standard input.
func OpenInputs(names []string) (*Inputs, error) {
	inputs := new(Inputs)
	for _, name := range names {
		in := &input{name: name}
		if err := in.open(); err != nil {
			for _, earlier := range inputs.files {
				earlier.close()
			}
			return nil, err
		}
		inputs.origin.packets = inputs.origin.packets || in.frames != nil
		inputs.origin.dnstap = inputs.origin.dnstap || in.reports != nil
		// Only a pipe must stay open until its turn.
		if in.size > 0 {
			in.close()
		}
		inputs.files = append(inputs.files, in)
	}
	return inputs, nil
}

// Size returns the length of all files together, or zero if one is a pipe.
func (s *Inputs) Size() (total int64) {
	for _, in := range s.files {
		if in.size == 0 {
			return 0
		}
		total += in.size
	}
	return total
}

// Watch has every file read through wrap.
func (s *Inputs) Watch(wrap func(io.Reader) io.Reader) {
	for _, in := range s.files {
		in.watch = wrap
	}
}

// read fills b from the first file that is not at its end.
func (s *Inputs) read(b *batch) (err error) {
	b.frames.Frames, b.frames.Drops = b.frames.Frames[:0], 0
	b.reported.Reset()
	if len(s.files) == 0 {
		return io.EOF
	}
	in := s.files[0]
	if in.file == nil {
		if err := in.open(); err != nil {
			return err
		}
	}
	if in.frames != nil {
		err = in.frames.Read(&b.frames)
	} else {
		err = in.reports.Read(&b.reported)
	}
	if err == nil {
		return nil
	}

	if in.frames != nil {
		for _, warning := range in.frames.Warnings() {
			s.warn(in.fault(errors.New(warning)))
		}
	}
	in.close()
	s.files = s.files[1:]
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		s.warn(fmt.Errorf("%w; all before it is kept", in.fault(err)))
	case !errors.Is(err, io.EOF):
		return in.fault(err)
	}
	return nil
}

func (s *Inputs) warn(warning error) {
	if len(s.warnings) < maxWarnings {
		s.warnings = append(s.warnings, warning.Error())
	} else {
		s.omitted++
	}
}
