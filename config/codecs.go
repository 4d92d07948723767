package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"gopkg.in/yaml.v3"

	"github.com/dnscapd/dnscapd/internal/suggest"
)

// scalar makes a codec for a single value. A null is given to parse as "".
func scalar[T any](parse func(string) (T, error), encode func(T) string) codec[T] {
	return codec[T]{encode: encode, decode: func(n *yaml.Node) (zero T, _ error) {
		switch n = resolve(n); {
		case n.Kind == yaml.SequenceNode:
			return zero, errors.New("needs one value, not a list")
		case n.Kind != yaml.ScalarNode:
			return zero, errors.New("needs a value, not keys: if it is text, put it in quotes")
		case isNull(n):
			return parse("")
		}
		if err := checkValue(n); err != nil {
			return zero, err
		}
		return parse(n.Value)
	}}
}

// word is like scalar for a value that cannot be empty, and has no space around it.
func word[T any](parse func(string) (T, error), encode func(T) string) codec[T] {
	return scalar(func(s string) (zero T, _ error) {
		if s = strings.TrimSpace(s); s == "" {
			return zero, errors.New("needs a value")
		}
		return parse(s)
	}, encode)
}

func resolve(n *yaml.Node) *yaml.Node { return cmp.Or(n.Alias, n) }

// isNull departs from YAML for NULL in capitals, which is an RR type.
func isNull(n *yaml.Node) bool {
	return n.Kind == yaml.ScalarNode && n.Tag == "!!null" && n.Value != "NULL"
}

func text(checks ...func(string) error) codec[string] {
	return scalar(func(s string) (string, error) {
		for _, check := range checks {
			if err := check(s); err != nil {
				return "", err
			}
		}
		return s, nil
	}, quote)
}

var (
	plainText = regexp.MustCompile(`^[A-Za-z/][\w./-]*$`)
	keyword   = regexp.MustCompile(`(?i)^(null|true|false|yes|no|on|off|y|n)$`)
)

// quote writes text such that every YAML reader takes it for that text.
func quote(s string) string {
	if plainText.MatchString(s) && !keyword.MatchString(s) {
		return s
	}
	return strconv.Quote(s)
}

var boolean = word(func(s string) (bool, error) {
	switch strings.ToLower(s) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", s)
}, strconv.FormatBool)

func integer[T ~int | ~uint8 | ~uint16 | ~uint64](least, most T) codec[T] {
	return word(func(s string) (T, error) {
		n, err := strconv.ParseUint(strings.ReplaceAll(strings.TrimPrefix(s, "+"), "_", ""), 10, 64)
		if err != nil || n < uint64(least) || n > uint64(most) {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", s, least, most)
		}
		return T(n), nil
	}, func(n T) string { return strconv.FormatUint(uint64(n), 10) })
}

// checked adds a condition to a codec.
func checked[T any](c codec[T], check func(T) error) codec[T] {
	return codec[T]{encode: c.encode, decode: func(n *yaml.Node) (T, error) {
		v, err := c.decode(n)
		if err != nil {
			return v, err
		}
		return v, check(v)
	}}
}

func within[T cmp.Ordered](c codec[T], least, most T) codec[T] {
	return checked(c, func(v T) error {
		if v < least || v > most {
			return fmt.Errorf("%s is not between %s and %s", c.encode(v), c.encode(least), c.encode(most))
		}
		return nil
	})
}

// oneOf makes a codec for values that print as their names.
func oneOf[T any](values ...T) codec[T] {
	name := func(v T) string { return strings.ToLower(fmt.Sprint(v)) }
	names := mapped(values, name)
	return word(func(s string) (zero T, _ error) {
		if i := slices.Index(names, strings.ToLower(s)); i >= 0 {
			return values[i], nil
		}
		return zero, fmt.Errorf("%q is not one of %s%s", s, strings.Join(names, ", "), suggest.Hint(s, names))
	}, name)
}

// orEmpty lets a word be left empty.
func orEmpty[T ~string](c codec[T]) codec[T] {
	return codec[T]{
		encode: func(v T) string { return quote(string(v)) },
		decode: func(n *yaml.Node) (T, error) {
			if n = resolve(n); isNull(n) || n.Kind == yaml.ScalarNode && n.Value == "" {
				return "", nil
			}
			return c.decode(n)
		},
	}
}

// listOf makes a codec for a list, for which a single value may stand.
func listOf[T any](item codec[T]) codec[[]T] {
	return codec[[]T]{
		encode: func(list []T) string { return "[" + strings.Join(mapped(list, item.encode), ", ") + "]" },
		decode: func(n *yaml.Node) (list []T, _ error) {
			nodes := []*yaml.Node{n}
			if n = resolve(n); n.Kind == yaml.SequenceNode || isNull(n) {
				nodes = n.Content
			}
			for _, node := range nodes {
				v, err := item.decode(node)
				if err != nil {
					return nil, itemError{node.Line, err}
				}
				list = append(list, v)
			}
			return list, nil
		},
	}
}

// An itemError knows which line of a long list is wrong.
type itemError struct {
	line int
	error
}

// setOf is like listOf for words whose repetition means nothing. Without
// brackets, commas or spaces separate them.
func setOf[T comparable](item codec[T]) codec[[]T] {
	list := listOf(item)
	return codec[[]T]{encode: list.encode, decode: func(n *yaml.Node) (set []T, _ error) {
		if n = resolve(n); n.Kind == yaml.ScalarNode && !isNull(n) {
			n = splitWords(n)
		}
		all, err := list.decode(n)
		seen := make(map[T]bool)
		for _, v := range all {
			if !seen[v] {
				seen[v], set = true, append(set, v)
			}
		}
		return set, err
	}}
}

func isSeparator(r rune) bool { return r == ',' || unicode.IsSpace(r) }

func splitWords(n *yaml.Node) *yaml.Node {
	list := &yaml.Node{Kind: yaml.SequenceNode}
	for w := range strings.FieldsFuncSeq(n.Value, isSeparator) {
		list.Content = append(list.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: w, Line: n.Line})
	}
	return list
}

func mapped[T any](values []T, name func(T) string) []string {
	names := make([]string, len(values))
	for i, v := range values {
		names[i] = name(v)
	}
	return names
}
