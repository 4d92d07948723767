package config

import (
	"fmt"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// A typeRange is the RR types from first to last.
type typeRange struct{ first, last dnsmsg.Type }

var typeRanges = setOf(word(parseTypeRange, func(r typeRange) string {
	if r.first == r.last {
		return recordType.encode(r.first)
	}
	return fmt.Sprintf("%d-%d", r.first, r.last)
}))

func parseTypeRange(s string) (typeRange, error) {
	parse := func(s string) (dnsmsg.Type, error) {
		return recordType.decode(&yaml.Node{Kind: yaml.ScalarNode, Value: s})
	}
	// A name may have a hyphen too, as NSAP-PTR does.
	single, err := parse(s)
	from, to, isRange := strings.Cut(s, "-")
	if err == nil || !isRange {
		return typeRange{single, single}, err
	}
	first, firstErr := parse(from)
	last, lastErr := parse(to)
	if firstErr != nil || lastErr != nil || first > last {
		return typeRange{}, fmt.Errorf("%q is no known RR type, nor a rising range such as 40000-40009", s)
	}
	return typeRange{first, last}, nil
}

// recordTypes is a set of RR types, in which a range stands for its members.
var recordTypes = codec[[]dnsmsg.Type]{
	decode: func(n *yaml.Node) (types []dnsmsg.Type, _ error) {
		ranges, err := typeRanges.decode(n)
		var seen [1 << 16]bool
		for _, r := range ranges {
			for t := int(r.first); t <= int(r.last); t++ {
				if !seen[t] {
					seen[t], types = true, append(types, dnsmsg.Type(t))
				}
			}
		}
		return types, err
	},
	encode: func(types []dnsmsg.Type) string {
		// A few neighbours, such as A and NS, read better by name.
		const shortestRange = 4
		var ranges []typeRange
		for len(types) > 0 {
			run := 1
			for run < len(types) && int(types[run]) == int(types[0])+run {
				run++
			}
			if run < shortestRange {
				run = 1
			}
			ranges, types = append(ranges, typeRange{types[0], types[run-1]}), types[run:]
		}
		return typeRanges.encode(ranges)
	},
}
