package config

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdns"
)

func mustLoad(t *testing.T, file string, sets ...string) *Config {
	t.Helper()
	c, err := load(nil, "f.yaml", []byte(file), sets)
	if err != nil {
		t.Fatalf("%q %q: %v", file, sets, err)
	}
	return c
}

func wantLoadsAgain(t *testing.T, c *Config) {
	t.Helper()
	var printed strings.Builder
	if err := c.WriteYAML(&printed); err != nil {
		t.Fatal(err)
	}
	if again := mustLoad(t, printed.String()); !reflect.DeepEqual(again, c) {
		t.Errorf("%s\nloads as %+v", &printed, again)
	}
}

func TestValues(t *testing.T) {
	for set, want := range map[string]string{
		"capture.interfaces=eth0, eth1":                              "[eth0, eth1]",
		"capture.ports=[53,5353,53]":                                 "[53, 5353]",
		"capture.promiscuous=Yes":                                    "true",
		"capture.buffer_size=64mb":                                   "64MB",
		"memory_limit=1.5 G":                                         "1536MiB",
		"matcher.skew_timeout=10µs":                                  "10us",
		"cdns.rotate_interval=5 m":                                   "5m",
		"cdns.rotate_interval=1h 30min":                              "90m",
		"cdns.keep_for=2w":                                           "14d",
		"cdns.rotate_size=0100":                                      "100",
		"cdns.min_free_space=2.5 %":                                  "2.5%",
		"cdns.min_free_space=0":                                      "0",
		"cdns.compression=XZ":                                        "xz",
		"cdns.file_name=%Y/{host}.cdns":                              `"%Y/{host}.cdns"`,
		"cdns.host_id=007":                                           `"007"`,
		"cdns.on_close=[gzip, -9, a b]":                              `[gzip, "-9", "a b"]`,
		"cdns.omit=[ttl, client-port]":                               "[client-port, ttl]",
		"cdns.opcodes=[0, notify]":                                   "[QUERY, NOTIFY]",
		"cdns.rr_types=[a, 28, NULL]":                                `[A, AAAA, "NULL"]`,
		"cdns.extra_rr_types=TYPE600-TYPE603,602-605,NSAP-PTR":       "[600-605, NSAP-PTR]",
		"cdns.extra_rr_types=[65530 - 65535]":                        "[65530-65535]",
		"cdns.extra_rr_types=TYPE65280":                              "[65280]",
		"metrics.listen=[::1]:80":                                    `"[::1]:80"`,
		"metrics.listen=":                                            `""`,
		"log.level=WARN":                                             "warn",
		"capture.server_addresses=192.0.2.9/24 ::ffff:192.0.2.1 ::1": `["192.0.2.0/24", "192.0.2.1", "::1"]`,
	} {
		c := mustLoad(t, "", set)
		name, _, _ := strings.Cut(set, "=")
		if got := newLoader(c).keys[name].value(); got != want {
			t.Errorf("%s gives %s, want %s", set, got, want)
		}
		wantLoadsAgain(t, c)
	}
}

func TestFilesAsTheyAreSaved(t *testing.T) {
	const file = "# café\ncdns:\n  directory: /é\n  sample: 2\n"
	wide := func(order binary.ByteOrder, s string) string {
		b, _ := binary.Append(nil, order, utf16.Encode([]rune(s)))
		return string(b)
	}
	want := Default()
	want.CDNS.Directory, want.PCAPNG.Directory, want.CDNS.Sample = "/é", "/é", 3
	for _, saved := range []string{
		file, "\ufeff" + file, strings.ReplaceAll(file, "\n", "\r\n"), "---\n" + file + "\t\nlog:\n---\n",
		wide(binary.LittleEndian, "\ufeff"+file), wide(binary.BigEndian, "\ufeff"+file), wide(binary.LittleEndian, file),
		strings.Replace(file, "é", "\xe9", 1), "cdns.directory: /é",
	} {
		if got := mustLoad(t, saved, "cdns.sample=3"); !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %+v", saved, got)
		}
	}
	if got := mustLoad(t, ""); !reflect.DeepEqual(got, Default()) {
		t.Errorf("an empty file gives %+v", got)
	}
}

var mistakes = map[string]string{
	"cdns:\n  rotate_intervall: 5m": "f.yaml:2: unknown key cdns.rotate_intervall; did you mean cdns.rotate_interval?",
	"captrue:\n  ports: 53":         "did you mean capture?",
	"capture:\nports: 53":           "did you mean capture.ports?",
	"cdns:\n\tsample: 2":            "f.yaml:2: is indented with a tab",
	"cdns:\n\u00a0 sample: 2":       "f.yaml:2: holds a no-break",
	"cdns:\n  file_name: %Y.cdns":   "f.yaml:2: a value that begins with %",
	"cdns:\n  directory: /\xe9":     "f.yaml:2: cdns.directory: is not UTF-8",
	"cdns:\n  directory: “a”":       "typographic quotes",
	"workers: 1\nworkers: 2":        "f.yaml:2: workers is given twice, first on line 1",
	"workers: 1\n---\nworkers: 2":   "second YAML document",
	"```yaml\nworkers: 1\n```":      "f.yaml:1: is a Markdown code fence",
	"workers: 1\n\nprivacy:\n   client_prefix_ipv4: 24\n  client_prefix_ipv6: 48\nlog: {}": "f.yaml:5: not valid YAML: check the indentation",
	"cdns:\n  directory: /tmp\n   block_items: 100":                                        "f.yaml:3: not valid YAML: this line is indented too far",
	"workers:1": "a space after the colon",
	"workers:":  "f.yaml:1: workers: needs a value",
	"cdns:\n  omit:\n  - ttl\n  - client-prot": `f.yaml:4: cdns.omit: "client-prot" is not the name of an RFC 8618 storage hint; did you mean client-port?`,
	"cdns.compression: zst":                    "did you mean zstd?",
	"cdns.keep_for: 30":                        "needs a unit",
	"cdns.keep_for: 3M":                        "minutes or months",
	"cdns.keep_for: 999999999d":                "not a duration",
	"cdns.keep_size: 1,5GB":                    "not a size",
	"cdns.on_close: gzip -9":                   `write [gzip, "-9"]`,
	"cdns.opcodes: 3":                          "not assigned",
	"cdns.rr_types: AAA6":                      "did you mean AAAA?",
	"cdns.extra_rr_types: 9-7":                 "rising range",
	"cdns.extra_rr_types: 1-65536":             "rising range",
	"cdns.rr_types: 40000":                     "extra_rr_types",
	"cdns.file_name: ../a":                     "f.yaml:1: cdns.file_name: the file name must not",
	"capture.ports: 65536":                     "from 1 to 65535",
	"capture.interfaces: [any, lo]":            "list it alone",
	"memory_limit: 100MiB":                     "raise memory_limit to 128MiB",
	"metrics.listen: 9553":                     "address and port",
	"ship.s3.url: http://s3.example/b":         "plain HTTP is refused",
	"ship.s3.url: https://s3.example/":         "names no bucket",
	"ship.s3.folder: a/{hots}":                 "only {host}, {date}",
	"ship.s3.folder: a/../b":                   "as a folder",
	"ship.clickhouse.table: a.b (x)":           "DATABASE.TABLE",
	"privacy.client_prefix_ipv4: 0":            "client-address-index",

	"cdns: {compression: gzip, compression_level: 19}":              "gzip has no level 19",
	"pcapng.enabled: true\nprivacy.client_prefix_ipv4: 24":          "f.yaml:2: privacy.client_prefix_ipv4: pcapng files hold",
	"privacy.server_prefix_ipv6: 48\ncdns.omit: qr-transport-flags": "6.2.4",
	"pcapng: {enabled: on, file_name: a}\ncdns.file_name: a":        "the same names",
}

func TestMistakes(t *testing.T) {
	for file, want := range mistakes {
		if _, err := load(nil, "f.yaml", []byte(file), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v; want %s", file, err, want)
		}
	}
	for set, want := range map[string]string{"workers": "KEY=VALUE", "workers=x": "--set: workers: ", "wokers=1": "--set: unknown key"} {
		if _, err := Load("", []string{set}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", set, err)
		}
	}
	for _, set := range []string{"capture.backend=libpcap", "capture.filter=udp"} {
		if _, err := Load("", []string{set}); capture.HaveLibpcap != (err == nil) || err != nil && !strings.Contains(err.Error(), "-tags libpcap") {
			t.Errorf("%s: %v", set, err)
		}
	}
}

func TestReload(t *testing.T) {
	running := mustLoad(t, "pcapng.enabled: true")
	got, changes, err := running.Reload(mustLoad(t, "workers: 3\ncdns.sample: 2"))
	if want := (Changes{[]string{"cdns.sample"}, []string{"workers", "pcapng.enabled"}}); err != nil || !reflect.DeepEqual(changes, want) {
		t.Fatal(changes, err)
	}
	if !reflect.DeepEqual(got, mustLoad(t, "pcapng.enabled: true\ncdns.sample: 2")) {
		t.Errorf("goes on with %+v", got)
	}
	if _, _, err := running.Reload(mustLoad(t, "privacy.client_prefix_ipv4: 24")); err == nil {
		t.Error("privacy was turned on while pcapng files are still written")
	}
}

func TestReadKey(t *testing.T) {
	key := []byte("\xff\xfe-a secret of thirty-two bytes\n")
	digits := hex.EncodeToString(key)
	p := Privacy{PseudonymKeyFile: filepath.Join(t.TempDir(), "key")}
	for content, valid := range map[string]bool{string(key): true, "\ufeff" + digits + "\r\n": true, digits[:60]: false, string(key) + "\n": false} {
		if err := os.WriteFile(p.PseudonymKeyFile, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := p.ReadKey()
		if valid != (err == nil) || valid != bytes.Equal(got[:], key) || !valid && strings.Contains(err.Error(), content[4:12]) {
			t.Errorf("%q gives %x, %v", content, got, err)
		}
	}
	if _, err := Load("", []string{"privacy.pseudonym_key_file=" + digits}); err == nil || strings.Contains(err.Error(), digits) {
		t.Errorf("a pasted key: %v", err)
	}
}

func TestSecretsInURLsAreRefusedUnseen(t *testing.T) {
	for _, set := range []string{
		"ship.clickhouse.url=https://user:hush@db.example", "ship.clickhouse.url=https://user:1/hush@db.example",
		"ship.clickhouse.url=https://user:hush%@db.example", "ship.clickhouse.url=https://db.example/?password=hush",
		"ship.clickhouse.password=hush", "ship.s3.url=https://hush@s3.example/bucket", "ship.s3={url: 's3://a:hush@bucket'}",
	} {
		if _, err := Load("", []string{set}); err == nil || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: %v", set, err)
		}
	}
}

func TestManualAgreesWithCode(t *testing.T) {
	manual, err := os.ReadFile("../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	var got, want []string
	for _, row := range regexp.MustCompile("(?m)^\\| `(.*?)` \\| `(.*?)` \\| (reloads|restart) \\| \\S").FindAllStringSubmatch(string(manual), -1) {
		got = append(got, strings.Join(row[1:], " "))
	}
	for _, k := range Default().keys() {
		value := k.value()
		if k.name == "pcapng.directory" {
			value = "cdns.directory" // it follows that key
		}
		want = append(want, k.name+" "+value+map[effect]string{reloads: " reloads", restart: " restart"}[k.effect])
	}
	if !slices.Equal(got, want) {
		t.Errorf("the manual has\n%s\nthe code has\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	for _, name := range cdns.AllFields.Names() {
		if !bytes.Contains(manual, []byte("`"+name+"`")) {
			t.Errorf("the manual lacks %s", name)
		}
	}
	for _, example := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllSubmatch(manual, -1) {
		wantLoadsAgain(t, mustLoad(t, string(example[1])))
	}
}

func FuzzLoad(f *testing.F) {
	var all bytes.Buffer
	if err := Default().WriteYAML(&all); err != nil {
		f.Fatal(err)
	}
	f.Add(all.Bytes(), "cdns.keep_for=1h30m")
	for file := range mistakes {
		f.Add([]byte(file), "cdns.host_id=a")
	}
	f.Fuzz(func(t *testing.T, file []byte, set string) {
		if c, err := load(nil, "f.yaml", file, []string{set}); err == nil {
			wantLoadsAgain(t, c)
		} else if strings.Contains(err.Error(), "\n") {
			t.Errorf("more than a line: %v", err)
		}
	})
}
