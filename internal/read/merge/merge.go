// Package merge writes a selection from several C-DNS files as one, with no
// more in it than a configuration allows.
package merge

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/privacy"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/storage"
)

// A Summary counts what was written.
type Summary struct{ Items, Malformed, Blocks int }

// A Plan has the parameter sets of the output. Those of the input that differ
// stay apart (RFC 8618 section 6.1).
type Plan struct {
	files   *archive.Set
	private bool // a privacy key is set
	keys    *config.CDNS
	options []cdnswriter.Options
	// index gives, for each parameter set of a file, its place in options.
	index  map[*archive.File][]int
	header []byte
	// rekeyed has the files whose pseudonyms are not those of the key alone.
	rekeyed []*archive.File
	// unfitLists is the first warning that a list of clients or names does not fit a file.
	unfitLists string
}

// NewPlan applies cfg's cdns and privacy keys to the parameters of files. A
// tick rate is only ever lowered. An error means that cfg does not fit them.
func NewPlan(files *archive.Set, cfg *config.Config) (*Plan, error) {
	p := &Plan{files: files, keys: &cfg.CDNS, private: cfg.Privacy.Enabled(), index: make(map[*archive.File][]int)}
	for _, file := range files.Files {
		for _, parameters := range file.Parameters {
			s := &parameters.Storage
			s.TicksPerSecond, s.MaxBlockItems = min(s.TicksPerSecond, cfg.CDNS.TicksPerSecond), uint64(cfg.CDNS.BlockItems)
			if warning := listWarning(s, p.keys); warning != "" && p.unfitLists == "" {
				p.unfitLists = file.Path + ": " + warning
			}
			options, err := storage.Narrow(parameters, cfg)
			if err != nil {
				return nil, err
			}
			if reconcileKey(&options) && !slices.Contains(p.rekeyed, file) {
				p.rekeyed = append(p.rekeyed, file)
			}
			i := slices.IndexFunc(p.options, func(o cdnswriter.Options) bool { return reflect.DeepEqual(o, options) })
			if i < 0 {
				if _, err := cdnswriter.Header(options); err != nil {
					return nil, fmt.Errorf("%s: %w", file.Path, err)
				}
				i, p.options = len(p.options), append(p.options, options)
			}
			p.index[file] = append(p.index[file], i)
		}
	}
	var err error
	p.header, err = cdnswriter.Header(p.options...)
	return p, err
}

// Warnings says where the output may not be what was meant.
func (p *Plan) Warnings() (warnings []string) {
	if p.unfitLists != "" {
		warnings = append(warnings, p.unfitLists)
	}
	if len(p.rekeyed) == 0 {
		return warnings
	}
	files := p.rekeyed[0].Path
	if more := len(p.rekeyed) - 1; more > 0 {
		files += fmt.Sprintf(" and %d more", more)
	}
	return append(warnings, files+": the clients already had pseudonyms under another or an unknown key, "+
		"so their new ones differ from those that this key gives elsewhere")
}

// unknownKey stands for the fingerprint that a file with pseudonyms lacks.
const unknownKey = "unknown"

// reconcileKey takes the pseudonym key out of o if it is the last that the
// file's addresses went through. It reports whether they went through another.
func reconcileKey(o *cdnswriter.Options) (otherKey bool) {
	if o.PseudonymKey == nil || !o.Parameters.Storage.Anonymized {
		return false
	}
	c := &o.Parameters.Collection
	if len(c.KeyFingerprints) == 0 {
		c.KeyFingerprints = []string{unknownKey}
	}
	if c.KeyFingerprints[len(c.KeyFingerprints)-1] != privacy.Fingerprint(o.PseudonymKey) {
		return true
	}
	o.PseudonymKey = nil
	return len(c.KeyFingerprints) > 1
}

// Write writes the header and the selection to w, in the order of reading.
func (p *Plan) Write(ctx context.Context, w *index.Writer, selected *selection.Selection) (Summary, error) {
	m := merger{out: w, sampler: storage.NewSampler(p.keys.Sample), skipper: storage.NewSkipper(p.keys)}
	if p.private {
		m.guard = newServerGuard()
	}
	if _, err := w.Write(p.header); err != nil {
		return m.summary, err
	}
	// Every block in the time is needed, for its statistics.
	request := archive.Request{Fields: cdns.AllFields, Since: selected.Since, Until: selected.Until}
	selector := selected.NewSelector()
	for source := range p.files.Blocks(ctx, request) {
		if set := p.index[source.File][source.ParametersIndex]; m.block == nil || m.block.ParametersIndex != set {
			m.flush()
			block, err := cdnswriter.NewBlock(p.options[set])
			if err != nil {
				return m.summary, err
			}
			m.block, block.ParametersIndex = block, set
		}
		m.add(source, selector)
		if m.err != nil {
			return m.summary, m.err
		}
	}
	if err := ctx.Err(); err != nil {
		return m.summary, err
	}
	m.flush()
	return m.summary, m.err
}

// A merger fills blocks anew, so that many small files give few large blocks.
type merger struct {
	out     *index.Writer
	sampler *storage.Sampler
	guard   *serverGuard
	skipper *storage.Skipper
	block   *cdnswriter.Block
	source  *cdns.Block
	buf     []byte
	summary Summary
	err     error
}

func (m *merger) add(source *archive.Block, selector *selection.Selector) {
	// A block that lost packets stays on its own, so that the loss keeps its time.
	m.source = source.Block
	if source.Statistics.Drops > 0 {
		m.flush()
		defer m.flush()
	}
	m.guard.begin(source.Block)
	for it := range selector.Items(source) {
		if m.skips(it) || !m.sampler.Keep() {
			m.block.Statistics.ProcessedMessages += messages(it)
			continue
		}
		m.makeRoom(m.block.Fits(m.timeOf(it.Time)))
		m.guard.item(it)
		m.block.AddItem(it)
	}
	for message := range selector.Malformed(source) {
		if m.skipper.Malformed(message.Client, message.Payload) != storage.Store {
			m.block.Statistics.ProcessedMessages++
			continue
		}
		m.makeRoom(m.block.Fits(m.timeOf(message.Time)))
		m.guard.malformed(message)
		m.block.AddStoredMalformed(message)
	}
	for event := range selector.Events(source) {
		if m.skipper.SkipsClient(event.Client) {
			continue
		}
		m.makeRoom(m.block.FitsEvent())
		m.block.AddEventCount(event)
	}

	// These describe the capture, and cannot be shared out among its items.
	m.notePeriod()
	from, to := &source.Statistics, &m.block.Statistics
	to.Packets += from.Packets
	to.NonDNSPackets += from.NonDNSPackets
	to.Drops += from.Drops
	to.DiscardedOpcode += from.DiscardedOpcode
	to.ProcessedMessages += unstoredMessages(source.Block)
	to.Malformed += from.Malformed - min(uint64(source.NumMalformed()), from.Malformed)
}

// unstoredMessages returns how many messages were processed for a block, but
// are in none of its items.
func unstoredMessages(b *cdns.Block) uint64 {
	if !b.Parameters.Storage.Sampled && !b.Parameters.Collection.HasLists() {
		return b.Statistics.DiscardedOpcode
	}
	unstored := b.Statistics.ProcessedMessages
	for it := range b.Items() {
		unstored -= min(messages(it), unstored)
	}
	return max(unstored, b.Statistics.DiscardedOpcode)
}

// messages counts an item as [cdnswriter.Block.AddItem] does.
func messages(it *cdns.Item) uint64 {
	const pair = cdns.HasQuery | cdns.HasResponse
	if it.Flags&pair == pair {
		return 2
	}
	return 1
}

// timeOf takes the source block's time for what has none of its own.
func (m *merger) timeOf(t time.Time) int64 {
	if t.IsZero() {
		t = m.source.Earliest
	}
	return nanos(t)
}

func nanos(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixNano()
}

func (m *merger) makeRoom(fits bool) {
	if !fits {
		m.notePeriod()
		m.flush()
	}
}

// notePeriod widens the block's collection period to that of the source block.
func (m *merger) notePeriod() {
	if start := m.timeOf(m.source.Start); m.block.Start == 0 || start != 0 && start < m.block.Start {
		m.block.Start = start
	}
	m.block.End = max(m.block.End, nanos(m.source.End))
}

func (m *merger) flush() {
	if m.block == nil || m.block.Empty() {
		return
	}
	counts := m.block.Counts()
	m.summary.Items += counts.Items
	m.summary.Malformed += counts.Malformed
	m.summary.Blocks++
	m.buf = m.block.Append(m.buf[:0])
	if m.err == nil {
		m.err = m.out.WriteBlock(m.buf, func(dst []byte) []byte { return m.block.AppendIndexEntry(dst, m.buf) })
	}
	m.block.Reset()
}
