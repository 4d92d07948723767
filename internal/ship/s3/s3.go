// Package s3 delivers files to S3-compatible storage. An object's key follows
// from its file, so a repeat replaces the object and never adds one.
package s3

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/dnscapd/dnscapd/internal/endpoint"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/ship"
)

// maxSinglePut is the largest object that S3 takes in one request. Smaller ones
// are not sent in parts, which a kill would leave behind in the bucket.
const maxSinglePut = 5 << 30

var unsafeInKey = regexp.MustCompile(`[^A-Za-z0-9._~-]`)

// Options says where objects go, and what they hold.
type Options struct {
	URL      string // https://host/bucket/prefix
	Region   string // "": the environment's, or else the bucket is asked
	Endpoint endpoint.Options
	Parquet  bool
	Places   *geo.Databases // for Parquet; may be nil
	Host     string         // for files that name none
	Scratch  string         // a directory
}

// A Store is a destination. It is for one goroutine.
type Store struct {
	options     Options
	bucket      endpoint.Bucket
	client      *minio.Client
	credentials *credentials.Credentials
}

// New makes no request, and does not look for credentials yet.
func New(o Options) (*Store, error) {
	bucket, err := endpoint.ParseBucket(o.URL)
	if err == nil {
		err = s3utils.CheckValidBucketName(bucket.Name)
	}
	if err != nil {
		return nil, fmt.Errorf("url: %w", err)
	}
	transport, err := endpoint.NewTransport(bucket.URL, o.Endpoint)
	if err != nil {
		return nil, err
	}
	s := &Store{options: o, bucket: bucket, credentials: credentials.New(newChain())}
	s.client, err = minio.New(bucket.URL.Host, &minio.Options{
		Creds:      s.credentials,
		Secure:     bucket.URL.Scheme == "https",
		Transport:  transport,
		Region:     cmp.Or(o.Region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
		MaxRetries: 1, // the caller backs off
	})
	if err != nil {
		return nil, fmt.Errorf("url: %w", err)
	}
	return s, nil
}

// String says which destination this is, and holds no secret.
func (s *Store) String() string {
	if s.options.Parquet {
		return endpoint.Place(s.bucket.URL) + " as Parquet"
	}
	return endpoint.Place(s.bucket.URL) + " as C-DNS"
}

// Deliver stores f, whose name was name when it was first tried.
func (s *Store) Deliver(ctx context.Context, f *ship.File, name string) error {
	write := s.converter(ctx, f, name)
	if write == nil {
		return s.put(ctx, s.key(f, name), f.Stored())
	}
	scratch, err := writeScratch(s.options.Scratch, write)
	if err != nil {
		return fmt.Errorf("prepare the object: %w", err)
	}
	defer scratch.Close()
	return s.put(ctx, s.key(f, name), scratch)
}

// key has the file's ID in it, as other files can have had its name.
func (s *Store) key(f *ship.File, name string) string {
	name = filepath.Base(name)
	stem := files.Stem(name)
	extension := ".cdns" + strings.TrimPrefix(name, stem)
	if s.options.Parquet {
		extension = ".parquet"
	}
	safe := func(text string) string { return unsafeInKey.ReplaceAllLiteralString(text, "_") }
	return path.Join(s.bucket.Prefix,
		"host="+safe(cmp.Or(f.Host, s.options.Host)),
		"date="+cmp.Or(f.Start, time.Unix(0, 0)).UTC().Format(time.DateOnly),
		safe(strings.TrimSuffix(stem, ".cdns"))+"-"+f.ID.String()+extension)
}

func (s *Store) put(ctx context.Context, key string, file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	_, err = s.client.PutObject(ctx, s.bucket.Name, key, io.NewSectionReader(file, 0, info.Size()), info.Size(), minio.PutObjectOptions{
		SendContentMd5:       true,
		DisableContentSha256: true,
		DisableMultipart:     info.Size() <= maxSinglePut,
	})
	if err != nil {
		s.credentials.Expire() // the next try reads them anew, as they may have been replaced
		return fmt.Errorf("put %s: %w", key, err)
	}
	return nil
}
