package s3

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// RoundTrip hands a request to the bench's handler, so that no connection is made.
func (b *bench) RoundTrip(r *http.Request) (*http.Response, error) {
	answer := httptest.NewRecorder()
	b.ServeHTTP(answer, r)
	return answer.Result(), nil
}

func TestRegionAndHost(t *testing.T) {
	for _, c := range []struct{ host, key, environment, wantHost, wantRegion string }{
		{"s3.eu-west-1.amazonaws.com", "", "us-west-2", "bucket.s3.eu-west-1.amazonaws.com", "eu-west-1"},
		{"s3.eu-west-1.amazonaws.com", "", "", "bucket.s3.eu-west-1.amazonaws.com", "eu-west-1"},
		{"s3.eu-west-1.amazonaws.com", "eu-north-1", "us-west-2", "bucket.s3.eu-north-1.amazonaws.com", "eu-north-1"},
		{"s3.dualstack.eu-west-1.amazonaws.com", "", "us-west-2", "bucket.s3.dualstack.eu-west-1.amazonaws.com", "eu-west-1"},
		{"s3-fips.us-east-2.amazonaws.com", "", "us-west-2", "bucket.s3-fips.us-east-2.amazonaws.com", "us-east-2"},
		{"s3.amazonaws.com", "", "us-west-2", "bucket.s3.us-west-2.amazonaws.com", "us-west-2"},
		{"s3-accelerate.amazonaws.com", "", "us-west-2", "bucket.s3.us-west-2.amazonaws.com", "us-west-2"},
		{"storage.example", "", "us-west-2", "storage.example", "us-west-2"},
		{"storage.example", "mine", "us-west-2", "storage.example", "mine"},
	} {
		b := newBench(t, false)
		b.useKey("id")
		t.Setenv("AWS_REGION", c.environment)
		b.store.options.Region, b.store.bucket.URL.Scheme, b.store.bucket.URL.Host = c.key, "https", c.host
		if err := b.store.useTransport(b); err != nil {
			t.Fatal(err)
		}
		if err := b.try(); err != nil || b.host != c.wantHost || !strings.Contains(b.authorization, "/"+c.wantRegion+"/s3/") {
			t.Errorf("%+v: sent to %s with %q: %v", c, b.host, b.authorization, err)
		}
	}
}
