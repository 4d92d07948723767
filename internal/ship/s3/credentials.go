package s3

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

const roleTimeout = 10 * time.Second

var errNoCredentials = errors.New("no AWS credentials in the environment or the shared files")

// A chain takes credentials from the standard AWS sources. Unlike the library's
// own, it honours AWS_EC2_METADATA_DISABLED, and fails rather than go on without any.
type chain struct {
	// Provider is the source that was last asked.
	credentials.Provider
}

func newChain() *chain { return &chain{new(credentials.EnvAWS)} }

func (c *chain) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	for _, c.Provider = range []credentials.Provider{new(credentials.EnvAWS), new(credentials.FileAWSCredentials)} {
		// The error is dropped, as it can quote a line of the file.
		if v, err := c.Provider.RetrieveWithCredContext(cc); err == nil && v.AccessKeyID != "" && v.SecretAccessKey != "" {
			return v, nil
		}
	}
	if profile := os.Getenv("AWS_PROFILE"); profile != "" {
		return credentials.Value{}, fmt.Errorf("the AWS profile %q gives no credentials", profile)
	}
	role := findRole(os.Getenv)
	if role == nil {
		return credentials.Value{}, errNoCredentials
	}
	c.Provider = role
	v, err := role.RetrieveWithCredContext(cc)
	if err != nil {
		return v, fmt.Errorf("%w, nor from a role: %w", errNoCredentials, err)
	}
	return v, nil
}

// findRole returns the role of a web identity, a container or the instance, or nil.
func findRole(getenv func(string) string) *credentials.IAM {
	// These services have a client of their own, as ca_file and the rule against
	// plain HTTP are for the destination. Only STS lies beyond a proxy.
	transport := &http.Transport{DisableKeepAlives: true}
	role := &credentials.IAM{Client: &http.Client{Transport: transport, Timeout: roleTimeout, CheckRedirect: stay}}
	switch {
	case getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "":
		transport.Proxy = http.ProxyFromEnvironment
	case getenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") != "", getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI") != "":
	case strings.EqualFold(getenv("AWS_EC2_METADATA_DISABLED"), "true"):
		return nil
	default:
		role.Endpoint = strings.TrimSuffix(getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), "/")
	}
	return role
}

func stay(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
