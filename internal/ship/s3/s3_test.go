package s3

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/parquet-go/parquet-go"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/endpoint"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/ship"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

// A bench is a store whose server notes the latest request. No credentials are
// within its reach but those of the test, whose metadata service is a mock.
type bench struct {
	*testing.T
	store         *Store
	metadata      string
	metadataCalls atomic.Int32

	mu                        sync.Mutex
	host, path, authorization string
	body                      []byte
	redirect                  string
}

func newBench(t *testing.T, asParquet bool) *bench {
	b := &bench{T: t}
	server, metadata := httptest.NewServer(b), httptest.NewServer(http.HandlerFunc(b.serveMetadata))
	t.Cleanup(server.Close)
	t.Cleanup(metadata.Close)
	b.metadata = metadata.URL
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("HOME", t.TempDir())
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", metadata.URL+"/")
	var err error
	b.store, err = New(Options{
		URL: server.URL + "/bucket/a/b/", Region: "here", Folder: endpoint.DefaultFolder, Parquet: asParquet, Host: "fallback", Scratch: t.TempDir(),
		Endpoint: endpoint.Options{Stall: time.Minute, Progress: func() {}},
	})
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func (b *bench) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.host, b.path, b.authorization = r.Host, r.URL.Path, r.Header.Get("Authorization")
	b.body, _ = io.ReadAll(r.Body)
	if b.redirect != "" {
		http.Redirect(w, r, b.redirect, http.StatusTemporaryRedirect)
	}
}

func (b *bench) serveMetadata(w http.ResponseWriter, _ *http.Request) {
	b.metadataCalls.Add(1)
	fmt.Fprint(w, `{"Code":"Success","AccessKeyId":"role","SecretAccessKey":"s","Token":"t","Expiration":"2999-01-01T00:00:00Z"}`)
}

func (b *bench) useKey(id string) {
	b.Setenv("AWS_ACCESS_KEY_ID", id)
	b.Setenv("AWS_SECRET_ACCESS_KEY", "s")
}

func (b *bench) useFile(content string) {
	b.Setenv("AWS_SHARED_CREDENTIALS_FILE", stored.Write(b, b.TempDir(), "credentials", []byte(content)))
}

func (b *bench) content(host string) []byte {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Collection.HostID = host
	return stored.Bytes(b, options, stored.Pair(0, "a.", dns.TypeA, 0), stored.Pair(0, "b.", dns.TypeA, 0))
}

func (b *bench) deliver(name, sentAs string, data []byte) (id string, _ error) {
	p, err := ship.Inspect(b.Context(), stored.Open(b, name, data), func() {})
	if err != nil {
		b.Fatal(err)
	}
	err = b.store.Deliver(b.Context(), p, sentAs)
	b.mu.Lock() // what the server noted may now be read
	defer b.mu.Unlock()
	return p.ID.String(), err
}

func (b *bench) try() error {
	_, err := b.deliver("a.cdns", "a.cdns", b.content("ns"))
	return err
}

func TestKeysAndContent(t *testing.T) {
	b := newBench(t, false)
	b.useKey("id")
	plain := b.content("../x y=")
	var packed bytes.Buffer
	if err := compress(&packed, bytes.NewReader(plain), compression.Gzip); err != nil {
		t.Fatal(err)
	}
	id, err := b.deliver("a.cdns.gz", "12/a.cdns.gz", packed.Bytes())
	key := "/bucket/a/b/host=.._x_y_/date=2026-03-01/a-" + id + ".cdns"
	if err != nil || b.path != key+".gz" || !bytes.Equal(b.body, packed.Bytes()) {
		t.Error(b.path, err)
	}
	if _, err := b.deliver("a.cdns.gz", "a.cdns", packed.Bytes()); err != nil || b.path != key || !bytes.Equal(b.body, plain) {
		t.Error("compressed since the first try:", b.path, err)
	}
}

func TestParquet(t *testing.T) {
	b := newBench(t, true)
	b.useKey("id")
	id, err := b.deliver("a.cdns", "a.cdns", b.content(""))
	if err != nil || b.path != "/bucket/a/b/host=fallback/date=2026-03-01/a-"+id+".parquet" {
		t.Fatal(b.path, err)
	}
	if file, err := parquet.OpenFile(bytes.NewReader(b.body), int64(len(b.body))); err != nil || file.NumRows() != 2 {
		t.Error(file, err)
	}
	if left, err := os.ReadDir(b.store.options.Scratch); err != nil || len(left) > 0 {
		t.Error(left, err)
	}
}

func TestRedirectFailsAndRenewsCredentials(t *testing.T) {
	b := newBench(t, false)
	b.useKey("old")
	b.redirect = b.metadata
	if err := b.try(); err == nil || b.metadataCalls.Load() > 0 {
		t.Fatal("a redirect was followed:", err)
	}
	b.useKey("new")
	b.redirect = ""
	if err := b.try(); err != nil || !strings.Contains(b.authorization, "Credential=new/") {
		t.Error(b.authorization, err)
	}
}

func TestCredentials(t *testing.T) {
	const file = "[default]\naws_access_key_id = file\naws_secret_access_key = s\n"
	container := func(b *bench) { b.Setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", b.metadata) }
	for name, c := range map[string]struct {
		setUp func(*bench)
		want  string // "": none is found
	}{
		"environment":     {func(b *bench) { b.useKey("env"); b.useFile(file) }, "env"},
		"file":            {func(b *bench) { b.useFile(file); container(b) }, "file"},
		"container":       {container, "role"},
		"nothing":         {func(*bench) {}, ""},
		"missing profile": {func(b *bench) { b.Setenv("AWS_PROFILE", "other"); b.useFile(file); container(b) }, ""},
		"broken file":     {func(b *bench) { b.useFile("[default]\nhush\n") }, ""},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, false)
			c.setUp(b)
			err := b.try()
			if c.want == "" && (err == nil || b.path != "" || strings.Contains(err.Error(), "hush")) {
				t.Errorf("request %q, error %v", b.path, err)
			}
			if c.want != "" && (err != nil || !strings.Contains(b.authorization, "Credential="+c.want+"/")) {
				t.Error(b.authorization, err)
			}
			if calls := b.metadataCalls.Load(); (calls > 0) != (c.want == "role") {
				t.Errorf("%d calls for a role", calls)
			}
		})
	}
}

// TestInstanceRole looks at where the role would be asked for, and asks nobody.
func TestInstanceRole(t *testing.T) {
	for disabled, wanted := range map[string]bool{"true": false, "TRUE": false, "false": true, "": true} {
		env := map[string]string{"AWS_EC2_METADATA_DISABLED": disabled, "AWS_EC2_METADATA_SERVICE_ENDPOINT": "http://127.0.0.1:1/"}
		role := findRole(func(name string) string { return env[name] })
		if wanted != (role != nil) || wanted && role.Endpoint != "http://127.0.0.1:1" {
			t.Errorf("%q: %+v", disabled, role)
		}
	}
}

func TestFolder(t *testing.T) {
	b := newBench(t, false)
	b.useKey("id")
	usual := b.store.String()
	for folder, want := range map[endpoint.Folder]string{
		"server={host}/date={date}": "server=_/date=2026-03-01/", "{host}/{date}/": "_/2026-03-01/", "": "",
	} {
		b.store.options.Folder = folder
		id, err := b.deliver("a.cdns", "a.cdns", b.content(".."))
		if err != nil || b.path != "/bucket/a/b/"+want+"a-"+id+".cdns" || b.store.String() == usual {
			t.Errorf("%q: %s in %s: %v", folder, b.path, b.store, err)
		}
	}
	if !strings.HasSuffix(usual, "/bucket/a/b as C-DNS") {
		t.Errorf("the records of deliveries do not know %q", usual)
	}
}
