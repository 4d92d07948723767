package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
)

var bothOrders = []binary.ByteOrder{binary.LittleEndian, binary.BigEndian}

// encodeFields lays out fixed-size values and byte slices.
func encodeFields(order binary.ByteOrder, fields ...any) (data []byte) {
	for _, field := range fields {
		var err error
		if data, err = binary.Append(data, order, field); err != nil {
			panic(err)
		}
	}
	return data
}

// fileContent is all that a reader gives.
type fileContent struct {
	frames   []Frame
	drops    uint64
	warnings []string
	err      error // nil at a clean end
}

// spareBatches saves the fuzzer from making an arena for each input.
var spareBatches = sync.Pool{New: func() any { return new(Batch) }}

func readFile(src io.Reader) (c fileContent) {
	r, err := NewReader(src)
	if err != nil {
		return fileContent{err: err}
	}
	b := spareBatches.Get().(*Batch)
	defer spareBatches.Put(b)
	for c.err == nil {
		c.err = r.Read(b)
		c.drops += b.Drops
		for _, f := range b.Frames {
			f.Data = append([]byte{}, f.Data...)
			c.frames = append(c.frames, f)
		}
	}
	if errors.Is(c.err, io.EOF) {
		c.err = nil
	}
	c.warnings = r.Warnings()
	return c
}

// readEveryWay reads a file whole and in dribbles, which must agree.
func readEveryWay(t *testing.T, file []byte) fileContent {
	t.Helper()
	whole := readFile(bytes.NewReader(file))
	slow := readFile(iotest.DataErrReader(iotest.OneByteReader(bytes.NewReader(file))))
	if !reflect.DeepEqual(whole, slow) {
		t.Fatalf("read at once: %+v\nread by the byte: %+v", whole, slow)
	}
	return whole
}

func (c fileContent) expect(t *testing.T, want ...Frame) {
	t.Helper()
	if c.err != nil || !reflect.DeepEqual(c.frames, want) {
		t.Fatalf("got  %+v and error %v\nwant %+v", c.frames, c.err, want)
	}
}

func (c fileContent) expectDamage(t *testing.T, frames, offset int) {
	t.Helper()
	if len(c.frames) != frames || !strings.Contains(fmt.Sprint(c.err), fmt.Sprintf("damaged at byte %d:", offset)) {
		t.Errorf("got %d frames and error %v, want %d and damage at byte %d", len(c.frames), c.err, frames, offset)
	}
}

func fileFrame(time int64, data string, length uint32) Frame {
	return Frame{Time: time, Data: []byte(data), Length: length, Interface: &Interface{LinkType: LinkEthernet}}
}

// fileParts returns, for each format, a file's header and one record.
func fileParts(data string) map[string][2][]byte {
	ng := ngWriter{binary.LittleEndian}
	return map[string][2][]byte{
		"pcap":   {pcapHead(ng.order, pcapMagicMicro, 1), pcapRecord(ng.order, 1, 0, data, uint32(len(data)))},
		"snoop":  {snoopHead(snoopEthernet), snoopRecord(data, 3, 0)},
		"pcapng": {slices.Concat(ng.section(1), ng.iface(LinkEthernet, 0)), ng.packet(0, 1e6, data)},
	}
}

func TestFileCutAtEveryByte(t *testing.T) {
	for name, parts := range fileParts("packet") {
		head, record := parts[0], parts[1]
		file := slices.Concat(head, record, record)
		for size := len(head); size <= len(file); size++ {
			c, whole := readEveryWay(t, file[:size]), (size-len(head))/len(record)
			offset := len(head) + whole*len(record)
			if len(c.frames) != whole || (c.err == nil) != (size == offset) ||
				c.err != nil && (!errors.Is(c.err, io.ErrUnexpectedEOF) || !strings.Contains(c.err.Error(), fmt.Sprintf("byte %d:", offset))) {
				t.Errorf("%s cut to %d bytes: %d frames, error %v", name, size, len(c.frames), c.err)
			}
		}
	}
}

func TestErrorOfTheSourceFollowsItsFrames(t *testing.T) {
	parts := fileParts("packet")["pcap"]
	for _, cause := range []error{io.ErrUnexpectedEOF, errors.New("bad checksum")} {
		c := readFile(io.MultiReader(bytes.NewReader(slices.Concat(parts[:]...)), iotest.ErrReader(cause)))
		if len(c.frames) != 1 || !errors.Is(c.err, cause) || !strings.Contains(c.err.Error(), "byte 46") {
			t.Errorf("got %d frames and error %v", len(c.frames), c.err)
		}
	}
}

func TestNoCapture(t *testing.T) {
	pcap := pcapHead(binary.BigEndian, pcapMagicMicro, 1)
	for _, file := range []string{
		"", "x", strings.Repeat("text ", 20), "\n\r\r\n" + strings.Repeat("text ", 20), string(pcap[:20]),
		string(pcap[:5]) + "\x09" + string(pcap[6:]), "snoop\x00\x00\x00", "snoop\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x04",
	} {
		if _, err := NewReader(strings.NewReader(file)); !errors.Is(err, ErrFormat) {
			t.Errorf("%q: got error %v", file, err)
		}
	}
}

func TestFilesOfManyBatches(t *testing.T) {
	for _, size := range []int{1, 300, 200_000} {
		data, count := strings.Repeat("x", size), min(5*batchFrames, 5*batchBytes/size)
		for name, parts := range fileParts(data) {
			c := readFile(bytes.NewReader(slices.Concat(parts[0], bytes.Repeat(parts[1], count))))
			if c.err != nil || len(c.frames) != count || slices.ContainsFunc(c.frames, func(f Frame) bool { return string(f.Data) != data }) {
				t.Errorf("%s with packets of %d bytes: %d of %d frames, error %v", name, size, len(c.frames), count, c.err)
			}
		}
	}
}

func TestFramesDoNotWaitForMoreInput(t *testing.T) {
	for name, parts := range fileParts("packet") {
		rest := strings.NewReader("more")
		r, err := NewReader(io.MultiReader(bytes.NewReader(slices.Concat(parts[:]...)), rest))
		if err != nil {
			t.Fatal(err)
		}
		var b Batch
		if err := r.Read(&b); err != nil || len(b.Frames) != 1 || rest.Len() != len("more") {
			t.Errorf("%s: %d frames, error %v, %d bytes unread", name, len(b.Frames), err, rest.Len())
		}
	}
}

func TestReaderDoesNotAllocate(t *testing.T) {
	for name, parts := range fileParts(strings.Repeat("x", 100)) {
		r, err := NewReader(bytes.NewReader(slices.Concat(parts[0], bytes.Repeat(parts[1], 30*batchFrames))))
		if err != nil {
			t.Fatal(err)
		}
		var b Batch
		allocations := testing.AllocsPerRun(20, func() { err = r.Read(&b) })
		if allocations > 0 || err != nil || len(b.Frames) > batchFrames {
			t.Errorf("%s: %v allocations for a batch of %d frames, error %v", name, allocations, len(b.Frames), err)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, parts := range fileParts("packet") {
		f.Add(slices.Concat(parts[0], parts[1], parts[1]))
	}
	f.Add(ngWriter{binary.BigEndian}.everyBlock())
	f.Fuzz(func(t *testing.T, file []byte) {
		for _, frame := range readEveryWay(t, file).frames {
			if frame.Time < 0 || int(frame.Length) < len(frame.Data) || frame.Interface == nil || frame.Direction > Outbound {
				t.Errorf("impossible frame %+v", frame)
			}
		}
	})
}
