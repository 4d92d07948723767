package hint

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/export"
	"github.com/dnscapd/dnscapd/internal/record/input"
)

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// kindOf returns the extension before any compression's, such as "pcap".
func kindOf(path string) string { return (&archive.Output{Path: path}).Kind() }

func isConfiguration(path string) bool {
	return kindOf(path) == "yaml" || kindOf(path) == "yml"
}

func isNamedLikeCapture(path string) bool {
	return slices.Contains([]string{"pcap", "pcapng", "cap", "snoop", "dnstap", "fstrm"}, kindOf(path))
}

var domainName = regexp.MustCompile(`(?i)^(\*\.)?([\w-]+\.)+[a-z][a-z0-9-]+\.?$`)

// isNamedLikeDomain leaves out the names of the files that dnscapd reads and writes.
func isNamedLikeDomain(path string) bool {
	_, plain := compression.FormatOfName(path)
	return domainName.MatchString(path) && plain == path && !strings.Contains(path, ".cdns") &&
		writerOf(path) == "" && !isNamedLikeCapture(path) && !isConfiguration(path)
}

// isCapture goes by the name only if there is no such file.
func isCapture(path string) bool {
	return holdsPackets(path) || !exists(path) && isNamedLikeCapture(path)
}

// holdsPackets reports whether convert would take path. It opens no pipe, which could block.
func holdsPackets(path string) bool {
	if info, err := os.Stat(path); err != nil || path == "-" || !info.Mode().IsRegular() && !info.IsDir() {
		return false
	}
	_, err := input.Open([]string{path}) // this leaves no regular file open
	return err == nil
}

// isCDNS goes by the name only if there is no such regular file.
func isCDNS(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return kindOf(path) == "cdns"
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	_, err = cdns.NewReader(file)
	return err == nil
}

// cdnsName returns a name in the working directory for the C-DNS of a capture.
func cdnsName(capture string) string {
	_, name := compression.FormatOfName(filepath.Base(capture))
	if name = strings.TrimSuffix(name, filepath.Ext(name)); strings.Trim(name, "./-") == "" {
		name = "capture"
	}
	return name + ".cdns.zst"
}

// writerOf returns the command that makes such an output from C-DNS, or "".
func writerOf(output string) string {
	switch kind := kindOf(output); {
	case kind == "cdns":
		return "merge"
	case kind == "html":
		return "report"
	case export.FormatNamed(kind) != nil:
		return "export"
	}
	return ""
}
