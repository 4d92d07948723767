package dnstap

import (
	"hash/crc32"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

const (
	overlapSlots = 4096
	// sameMoment is how far a server's time of a query may lie from the packet's.
	sameMoment = time.Second
	// holdSlot is longer than the two copies of an exchange leave the matchers apart.
	holdSlot = 30 * time.Second
	// forgetSlot frees the slots after the clock has stepped back.
	forgetSlot = time.Hour
)

// Overlap finds exchanges that come both as packets and by dnstap. It watches as
// many as it has slots for, so on a busy server it finds only a sample. The zero
// value is ready for use.
type Overlap struct{ slots []watched }

type watched struct {
	time     int64
	hash     uint32
	reported bool
}

// Twice takes the first message of an exchange, and reports whether the other
// kind of source has given the same one.
func (o *Overlap) Twice(m *dnsmsg.Message, reported bool) bool {
	if o.slots == nil {
		o.slots = make([]watched, overlapSlots)
	}
	// Servers leave out addresses, so these must do.
	q, _ := m.Question()
	hash := crc32.Update(uint32(m.ID())<<16|uint32(m.Flow.ClientPort), castagnoli, q.Name)
	slot := &o.slots[hash%overlapSlots]
	age := time.Duration(m.Time - slot.time)
	if slot.hash == hash && slot.reported != reported && age.Abs() <= sameMoment {
		*slot = watched{}
		return true
	}
	if age > holdSlot || age < -forgetSlot {
		*slot = watched{m.Time, hash, reported}
	}
	return false
}
