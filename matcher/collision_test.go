package matcher

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

func TestEqualHashesPairNoStrangers(t *testing.T) {
	for name, change := range map[string]func(*dnsmsg.Message){
		"client":      func(m *dnsmsg.Message) { m.Flow.Client[0]++ },
		"server":      func(m *dnsmsg.Message) { m.Flow.Server[15]++ },
		"client port": func(m *dnsmsg.Message) { m.Flow.ClientPort++ },
		"server port": func(m *dnsmsg.Message) { m.Flow.ServerPort++ },
		"transport":   func(m *dnsmsg.Message) { m.Flow.Transport = dnsmsg.TCP },
		"IP version":  func(m *dnsmsg.Message) { m.Flow.IPv6 = true },
		"ID":          func(m *dnsmsg.Message) { binary.BigEndian.PutUint16(m.Data, 7) },
	} {
		var got []pairing
		m := New(usual, func(it Item) { got = append(got, pairing{serialOf(it.Query), serialOf(it.Response)}) })
		query, stranger := (&sample{serial: 1, name: "a."}).message(), (&sample{serial: 2, name: "a.", response: true}).message()
		change(stranger)
		for _, msg := range []*dnsmsg.Message{query, stranger, (&sample{serial: 3, name: "a.", response: true}).message()} {
			m.Borrow(msg, KeyOf(query))
		}
		m.Flush()
		if want := []pairing{{1, 3}, {0, 2}}; !slices.Equal(got, want) {
			t.Errorf("another %s: got %v, want %v", name, got, want)
		}
	}
}

func TestEqualHashesPairNoOtherQuestion(t *testing.T) {
	var got []pairing
	m := New(usual, func(it Item) { got = append(got, pairing{serialOf(it.Query), serialOf(it.Response)}) })
	// Two of about 60,000 names have the same hash.
	var a, b string
	for seen := map[Key]string{}; a == ""; {
		b = fmt.Sprint(len(seen), ".")
		hash := secondary(0, (&sample{name: b}).message())
		a, seen[hash] = seen[hash], b
	}
	for i, s := range []*sample{{name: "first."}, {name: a}, {name: b}, {name: b, response: true}} {
		s.serial = i + 1
		m.Add(s.message())
	}
	m.Flush()
	if want := []pairing{{1, 0}, {2, 0}, {3, 4}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
