// Package dnstap takes DNS messages from name servers: dnstap records in Frame
// Streams, from a file or a Unix socket.
package dnstap

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// The control frames of Frame Streams.
const (
	controlAccept = 1 + iota
	controlStart
	controlStop
	controlReady
	controlFinish
)

const (
	contentTypeField = 1
	contentType      = "protobuf:dnstap.Dnstap"

	// maxControlSize is the protocol's own limit.
	maxControlSize = 512
	// maxFrameSize leaves room for a query and a response of the greatest
	// length, and for as much again of other fields.
	maxFrameSize = 256 << 10
	readSize     = 64 << 10
)

// IsFrameStream reports whether a file that begins with head, of at least
// SniffSize bytes, is a Frame Stream.
func IsFrameStream(head []byte) bool {
	return len(head) >= SniffSize && binary.BigEndian.Uint32(head) == 0 && binary.BigEndian.Uint32(head[8:]) == controlStart
}

// SniffSize is how much [IsFrameStream] needs.
const SniffSize = 12

// A frame is a data frame, or else a control frame.
type frame struct {
	control uint32 // zero for data
	payload []byte
}

// A framer splits a stream into frames. Its buffer grows only for a long frame.
type framer struct {
	src    io.Reader
	buf    []byte
	unread []byte // part of buf
	offset int64  // of unread in the stream
}

// next returns the next frame, if the buffer holds all of it. The payload is
// valid until fill.
func (f *framer) next() (_ frame, ok bool, _ error) {
	header, limit := 4, maxFrameSize
	if len(f.unread) >= header && binary.BigEndian.Uint32(f.unread) == 0 {
		header, limit = 8, maxControlSize
	}
	if len(f.unread) < header {
		return frame{}, false, nil
	}
	size := int64(binary.BigEndian.Uint32(f.unread[header-4:]))
	if size > int64(limit) {
		return frame{}, false, fmt.Errorf("frame of %d bytes at offset %d: the limit is %d", size, f.offset, limit)
	}
	end := header + int(size)
	if len(f.unread) < end {
		return frame{}, false, nil
	}
	next := frame{payload: f.unread[header:end]}
	if header == 8 {
		if size < 4 || binary.BigEndian.Uint32(next.payload) == 0 {
			return frame{}, false, fmt.Errorf("control frame without a type at offset %d", f.offset)
		}
		next = frame{binary.BigEndian.Uint32(next.payload), next.payload[4:]}
	}
	f.unread, f.offset = f.unread[end:], f.offset+int64(end)
	return next, true, nil
}

// fill reads once more. It returns io.EOF only between frames.
func (f *framer) fill() error {
	if len(f.unread) == len(f.buf) {
		f.buf = make([]byte, min(max(2*len(f.buf), readSize), maxFrameSize+4))
	}
	kept := copy(f.buf, f.unread)
	n, err := io.ReadAtLeast(f.src, f.buf[kept:], 1)
	f.unread = f.buf[:kept+n]
	if errors.Is(err, io.EOF) && kept > 0 {
		err = io.ErrUnexpectedEOF
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("frame at offset %d: %w", f.offset, err)
	}
	return err
}

// checkContentType accepts a control frame that offers dnstap, or names no type.
func checkContentType(fields []byte) error {
	var other []byte
	for len(fields) > 0 {
		if len(fields) < 8 || int64(binary.BigEndian.Uint32(fields[4:])) > int64(len(fields)-8) {
			return errors.New("damaged control frame")
		}
		kind, value := binary.BigEndian.Uint32(fields), fields[8:8+binary.BigEndian.Uint32(fields[4:])]
		if fields = fields[8+len(value):]; kind != contentTypeField {
			continue
		}
		if string(value) == contentType {
			return nil
		}
		other = value
	}
	if other != nil {
		return fmt.Errorf("the stream holds %q, not dnstap", other)
	}
	return nil
}

// controlFrame encodes a control frame, with the content type where it belongs.
func controlFrame(control uint32) []byte {
	body := binary.BigEndian.AppendUint32(nil, control)
	if control != controlStop && control != controlFinish {
		body = binary.BigEndian.AppendUint32(body, contentTypeField)
		body = append(binary.BigEndian.AppendUint32(body, uint32(len(contentType))), contentType...)
	}
	return append(binary.BigEndian.AppendUint64(nil, uint64(len(body))), body...)
}
