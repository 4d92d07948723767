package packets

import (
	"slices"
	"time"
)

// Start is when a [Capture] begins, unless its Now is set.
var Start = time.Date(2025, time.June, 1, 12, 0, 0, 0, time.UTC)

// Step is the time between the packets of a [Capture].
const Step = 100 * time.Microsecond

// A Record is a frame and when it was captured.
type Record struct {
	Time time.Time
	Data []byte
}

// A Capture collects Ethernet frames. The zero value is ready for use.
type Capture struct {
	Now     time.Time // of the next frame
	Records []Record
}

// Add puts each IP packet in an Ethernet frame.
func (c *Capture) Add(ips ...[]byte) {
	for _, ip := range ips {
		c.AddFrame(Ethernet(ip))
	}
}

// AddFrame adds a frame as it is.
func (c *Capture) AddFrame(frame []byte) {
	c.Wait(0)
	c.Records = append(c.Records, Record{c.Now, frame})
	c.Wait(Step)
}

// Wait lets time pass, or sets the clock back.
func (c *Capture) Wait(d time.Duration) {
	if c.Now.IsZero() {
		c.Now = Start
	}
	c.Now = c.Now.Add(d)
}

// Pcap returns the capture as a big-endian pcap file with times in microseconds.
func (c *Capture) Pcap() []byte {
	const magic, snapLength, ethernet = 0xa1b2c3d4, 256 << 10, 1
	file := slices.Concat(U32(magic), U16(2), U16(4), U32(0), U32(0), U32(snapLength), U32(ethernet))
	for _, r := range c.Records {
		size := U32(uint32(len(r.Data)))
		file = append(file, slices.Concat(U32(uint32(r.Time.Unix())), U32(uint32(r.Time.Nanosecond()/1000)), size, size, r.Data)...)
	}
	return file
}
