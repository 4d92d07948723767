package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"sort"
	"strconv"
	"strings"
	"unicode"

	utf "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
	"gopkg.in/yaml.v3"
)

const maxFileSize = mib

func readSmallFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	content, err := io.ReadAll(io.LimitReader(f, int64(maxFileSize)+1))
	if Size(len(content)) > maxFileSize {
		return nil, fmt.Errorf("read %s: larger than %v", path, maxFileSize)
	}
	return content, err
}

// toUTF8 decodes text as editors save it. A byte that is not UTF-8 becomes
// U+FFFD: harmless in a comment, and refused in a value.
func toUTF8(content []byte) []byte {
	decoder := utf.BOMOverride(utf.UTF8.NewDecoder())
	switch start := string(content[:min(len(content), 4)]); {
	case start == "\xff\xfe\x00\x00", start == "\x00\x00\xfe\xff":
		decoder = utf32.UTF32(utf32.BigEndian, utf32.ExpectBOM).NewDecoder()
	case len(start) > 1 && start[0] == 0:
		decoder = utf.UTF16(utf.BigEndian, utf.IgnoreBOM).NewDecoder()
	case len(start) > 1 && start[1] == 0:
		decoder = utf.UTF16(utf.LittleEndian, utf.IgnoreBOM).NewDecoder()
	}
	decoded, _, _ := transform.Bytes(decoder, content) // these decoders replace what they cannot read
	return bytes.ToValidUTF8(decoded, []byte("\ufffd"))
}

var (
	lineEnds  = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "")
	blankLine = regexp.MustCompile(`(?m)^[\t\pZ]+(#|$)`)
	yamlError = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)`)
)

// parseYAML returns the one document in content, which is a null if it is empty.
// With an error it returns the line at fault.
func parseYAML(content []byte) (root *yaml.Node, line int, err error) {
	source := lineEnds.Replace(string(toUTF8(content)))
	source = blankLine.ReplaceAllString(strings.TrimSuffix(source, "\x1a"), "$1")
	if line, err := findTrap(source, characterTraps); err != nil {
		return nil, line, err
	}
	root = &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null"}
	for decoder := yaml.NewDecoder(strings.NewReader(source)); ; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, 0, nil
		case err != nil:
			line, err := explain(source, err)
			return nil, line, err
		case isNull(document.Content[0]):
		case !isNull(root):
			return nil, document.Line, errors.New("a second YAML document begins here: remove the ---")
		default:
			root = document.Content[0]
		}
	}
}

// A trap is a way to get YAML wrong for which the parser's own words are no help.
type trap struct {
	pattern *regexp.Regexp
	advice  string
}

// characterTraps are wrong whatever the parser makes of them.
var characterTraps = []trap{
	{regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]`), "holds a control character: is this a text file?"},
	{regexp.MustCompile(`(?m)^ *(?:[\w.]+:|-)? *[^\PZ ]`), "holds a no-break or other special space: use plain spaces"},
}

// syntaxTraps are looked for once the parser has failed.
var syntaxTraps = []trap{
	{regexp.MustCompile("(?m)^```"), "is a Markdown code fence: remove it"},
	{regexp.MustCompile(`(?m)^ *\t`), "is indented with a tab: YAML needs spaces"},
	{regexp.MustCompile(`(?m)^ *[\w.]+: +(?:[%@]|\{host\}|\[[^\]\n]*\]:)`), "a value that begins with %, @, { or [ needs quotes"},
	{regexp.MustCompile(`(?m)^ *[a-z][\w.]*:[^\s:]`), "needs a space after the colon"},
	{regexp.MustCompile(`(?m)^ *[\w.-]+ *=`), "this is YAML: write key: value, not key = value"},
	{regexp.MustCompile(`(?m)^ *\w+: *\[(?:[^\]"'\n]*, *)?:`), "an address that begins with a colon needs quotes"},
}

func findTrap(source string, traps []trap) (line int, err error) {
	for _, t := range traps {
		if at := t.pattern.FindStringIndex(source); at != nil {
			return 1 + strings.Count(source[:at[0]], "\n"), errors.New(t.advice)
		}
	}
	return 0, nil
}

func explain(source string, syntax error) (line int, err error) {
	if line, err := findTrap(source, syntaxTraps); err != nil {
		return line, err
	}
	m := yamlError.FindStringSubmatch(syntax.Error())
	if m == nil {
		return 1, syntax
	}
	if m[2] == "did not find expected key" { // for which the parser names the line where the section began
		return firstLineWith(source, m[2]), errors.New("not valid YAML: check the indentation of this line, and of the key above it")
	}
	if strings.HasPrefix(m[2], "mapping values are not allowed") {
		m[2] = "this line is indented too far, or has a second colon outside quotes"
	}
	line, _ = strconv.Atoi(m[1]) // the parser does not name the first line
	return max(line, 1), errors.New("not valid YAML: " + m[2])
}

// firstLineWith returns how many lines of source the parser needs to make a complaint.
func firstLineWith(source, complaint string) int {
	lines := strings.SplitAfter(source, "\n")
	return sort.Search(len(lines), func(n int) bool {
		err := yaml.Unmarshal([]byte(strings.Join(lines[:n], "")), new(yaml.Node))
		return err != nil && strings.HasSuffix(err.Error(), complaint)
	})
}

// checkValue refuses what would be stored as something that was not meant.
func checkValue(n *yaml.Node) error {
	switch {
	case strings.ContainsRune(n.Value, unicode.ReplacementChar):
		return errors.New("is not UTF-8: save the file in that encoding")
	case n.Style == 0 && strings.IndexAny(n.Value, "“”„‘’") == 0:
		return errors.New(`has typographic quotes: use " or '`)
	case n.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(n.Tag, "!!"):
		return errors.New("a value that begins with ! needs quotes")
	}
	return nil
}
