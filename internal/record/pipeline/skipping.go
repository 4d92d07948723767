package pipeline

import (
	"net/netip"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/storage"
	"github.com/dnscapd/dnscapd/matcher"
)

// skipExchange reports whether a list leaves out an item, and counts it if so.
// The lists apply after the matcher, so that no response outlives its query.
func (s *sequencer) skipExchange(it matcher.Item) bool {
	first := it.First()
	q, asked := first.Question()
	if !asked && it.Response != nil {
		q, _ = it.Response.Question()
	}
	flow := &first.Flow
	verdict := s.skipper.Exchange(&storage.Exchange{
		Transaction: storage.Transaction{
			Client: netip.AddrPortFrom(flow.ClientAddr(), flow.ClientPort),
			Server: netip.AddrPortFrom(flow.ServerAddr(), flow.ServerPort),
			ID:     first.ID(),
		},
		Client: first.StoredFlow().ClientAddr(),
		Name:   q.Name,
		Type:   q.Type,
	})
	messages := uint64(1)
	if it.Query != nil && it.Response != nil {
		messages = 2
	}
	return s.traffic.countVerdict(verdict, messages)
}

// skipMalformed is skipExchange for a malformed message. One that is left out
// counts as a skipped message and not as malformed, like one of an opcode that
// is not recorded.
func (s *sequencer) skipMalformed(m *dnsmsg.Message) bool {
	if !s.traffic.countVerdict(s.skipper.Malformed(m.StoredFlow().ClientAddr(), m.Data), 1) {
		return false
	}
	s.traffic.countKind(m)
	return true
}

// countVerdict reports whether the verdict is to skip.
func (t *Traffic) countVerdict(verdict storage.Verdict, messages uint64) bool {
	switch verdict {
	case storage.SkipClient:
		t.SkippedByClient += messages
	case storage.SkipName:
		t.SkippedByName += messages
	}
	return verdict != storage.Store
}

// skipped counts the messages that were left out on purpose.
func (t *Traffic) skipped() uint64 {
	return t.SkippedByOpcode + t.SkippedBySampling + t.SkippedByClient + t.SkippedByName
}
