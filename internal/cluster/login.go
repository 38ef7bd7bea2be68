package cluster

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/aclsync/aclsync/config"
)

// A login proves who we are. It is applied to each attempt, once that has its node's address.
type login struct {
	apply func(*http.Request) error
	// refused says what a 401 means.
	refused string
}

func newLogin(c config.Cluster) login {
	header := func(set func(*http.Request)) func(*http.Request) error {
		return func(r *http.Request) error {
			set(r)
			return nil
		}
	}
	switch {
	case c.AWS != nil:
		return login{newSigner(*c.AWS), "refused our AWS signature (401); check cluster.aws"}
	case c.APIKey.IsSet():
		return login{
			header(func(r *http.Request) { r.Header.Set("Authorization", "ApiKey "+c.APIKey.Reveal()) }),
			"refused our API key (401); check cluster.api_key",
		}
	case c.Username != "":
		return login{
			header(func(r *http.Request) { r.SetBasicAuth(c.Username, c.Password.Reveal()) }),
			fmt.Sprintf("refused the login of %q (401); check cluster.username and cluster.password", c.Username),
		}
	case c.ClientCertificate != nil:
		return login{header(func(*http.Request) {}), "knows no account by our certificate (401); check cluster.client_certificate"}
	}
	return login{header(func(*http.Request) {}), "wants a login (401); set cluster.username and cluster.password"}
}

func newSigner(c config.AWS) func(*http.Request) error {
	provider := sync.OnceValues(func() (aws.CredentialsProvider, error) {
		if c.AccessKeyID != "" {
			return credentials.NewStaticCredentialsProvider(c.AccessKeyID, c.SecretAccessKey.Reveal(), c.SessionToken.Reveal()), nil
		}
		found, err := awsconfig.LoadDefaultConfig(context.Background(), awsconfig.WithRegion(c.Region))
		return found.Credentials, err
	})
	signer := v4.NewSigner()
	return func(r *http.Request) error {
		var keys aws.Credentials
		source, err := provider()
		if err == nil {
			keys, err = source.Retrieve(r.Context())
		}
		if err != nil {
			return fmt.Errorf("get AWS credentials: %w", err)
		}
		var body []byte
		if r.Body != nil && r.ContentLength != 0 {
			body, err = io.ReadAll(r.Body)
			if err != nil {
				return err
			}
			r.Body = io.NopCloser(bytes.NewReader(body))
		}
		sum := sha256.Sum256(body)
		return signer.SignHTTP(r.Context(), keys, r, hex.EncodeToString(sum[:]), "es", c.Region, time.Now())
	}
}

func clientCertificates(files *config.TLS) ([]tls.Certificate, error) {
	if files == nil {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(string(files.CertFile), string(files.KeyFile))
	if err != nil {
		return nil, fmt.Errorf("cluster.client_certificate: %w", err)
	}
	return []tls.Certificate{certificate}, nil
}
