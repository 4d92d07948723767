// Package s3 delivers files to S3-compatible storage. An object's key follows
// from its file, so a repeat replaces the object and never adds one.
package s3

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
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

// amazonRegion tells a region from the other words in Amazon's host names.
var amazonRegion = regexp.MustCompile(`^[a-z]+(?:-[a-z]+)+-\d+$`)

// Options says where objects go, and what they hold.
type Options struct {
	URL      string // https://host/bucket/prefix
	Region   string // "": the URL's, the environment's, or else the bucket is asked
	Folder   endpoint.Folder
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
	if err := s.useTransport(transport); err != nil {
		return nil, fmt.Errorf("url: %w", err)
	}
	return s, nil
}

func (s *Store) useTransport(transport http.RoundTripper) (err error) {
	u := s.bucket.URL
	inURL := amazonRegion.FindString(s3utils.GetRegionFromURL(*u))
	s.client, err = minio.New(u.Host, &minio.Options{
		Creds:      s.credentials,
		Secure:     u.Scheme == "https",
		Transport:  transport,
		Region:     cmp.Or(s.options.Region, inURL, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
		MaxRetries: 1, // the caller backs off
	})
	if err != nil {
		return err
	}
	// The library would otherwise go to the dual-stack host, which a firewall may not allow.
	s.client.SetS3EnableDualstack(strings.Contains(u.Hostname(), "dualstack."))
	return nil
}

// String says which destination this is, and holds no secret.
func (s *Store) String() string {
	place := endpoint.Place(s.bucket.URL)
	// Records of deliveries hold this text, and name no folder if it is the default.
	if s.options.Folder != endpoint.DefaultFolder {
		place += "/" + string(s.options.Folder)
	}
	if s.options.Parquet {
		return place + " as Parquet"
	}
	return place + " as C-DNS"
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
	folder := s.options.Folder.For(cmp.Or(f.Host, s.options.Host), cmp.Or(f.Start, time.Unix(0, 0)))
	name = endpoint.SafeInKey(strings.TrimSuffix(stem, ".cdns")+"-"+f.ID.String()) + extension
	return strings.TrimPrefix(path.Join(s.bucket.Prefix, folder, name), "/")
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
