package pipeline

import (
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/matcher"
)

// A messageStore holds copies of messages until it is reset.
type messageStore struct {
	messages []dnsmsg.Message
	arena    []byte
}

// keep returns a copy of an item.
func (s *messageStore) keep(it matcher.Item) matcher.Item {
	if s.arena == nil {
		s.messages, s.arena = make([]dnsmsg.Message, 0, itemBatchMessages), make([]byte, 0, itemBatchBytes)
	}
	if it.Query != nil {
		it.Query = s.keepMessage(it.Query)
	}
	if it.Response != nil {
		it.Response = s.keepMessage(it.Response)
	}
	if it.Malformed != nil {
		it.Malformed = s.keepMessage(it.Malformed)
	}
	return it
}

func (s *messageStore) keepMessage(m *dnsmsg.Message) *dnsmsg.Message {
	// An encoder had this memory last, most likely on another core.
	const messagesAhead, bytesAhead = 8, 1024
	if len(s.messages)%messagesAhead == 0 {
		prefetch.Spare(s.messages, messagesAhead, messagesAhead)
	}
	if used := len(s.arena) % bytesAhead; used+len(m.Data) >= bytesAhead {
		prefetch.Spare(s.arena, 2*bytesAhead-used, bytesAhead)
	}
	s.messages = s.messages[:len(s.messages)+1]
	kept := &s.messages[len(s.messages)-1]
	*kept = *m
	start := len(s.arena)
	s.arena = append(s.arena, m.Data...)
	kept.Data = s.arena[start:]
	return kept
}

func (s *messageStore) reset() { s.messages, s.arena = s.messages[:0], s.arena[:0] }
