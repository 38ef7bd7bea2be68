// Package keys issues, checks and ends the expiring keys with which people search.
//
// A key names a person, not their tokens, so it follows their permissions without being reissued.
package keys

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"time"

	"github.com/aclsync/aclsync/identity/roles"
)

// A Key is everything about a key but its secret.
type Key struct {
	ID      string    `json:"id"`
	Name    string    `json:"name"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires"`
	// Ended is when the key was invalidated, and Reason why.
	Ended  time.Time `json:"ended,omitzero"`
	Reason string    `json:"reason,omitempty"`

	// User is the holder's user id, and Realm where that is unique: empty for a mail address.
	User  string `json:"user,omitempty"`
	Realm string `json:"realm,omitempty"`
	// Sources are those that the key reads, in order.
	Sources []string `json:"sources,omitempty"`
	// Accounts has, for each source, the stable id that stood behind User when the key was issued.
	Accounts map[string]string `json:"accounts,omitempty"`
	// Service names the holder of a key that is no person's, and so has no token filter.
	Service string `json:"service,omitempty"`

	Scope
	// Metadata is its issuer's own note.
	Metadata json.RawMessage `json:"metadata,omitempty"`
	// Owner is the cluster account under which a native key was made, and empty for the gateway's.
	Owner string `json:"owner,omitempty"`
	// Index identifies the keys index into which it was issued. A restore makes that another index.
	Index string `json:"index,omitempty"`
}

// A Scope says what a key reaches. A person's key with an empty one reads its sources.
type Scope struct {
	// Roles name configured roles, which apply as they are at the time of each request.
	Roles []string `json:"roles,omitempty"`
	// Attributes are values for those roles' queries.
	Attributes map[string]json.RawMessage `json:"attributes,omitempty"`
	// Own are roles that only this key has. Their queries have no variables.
	Own roles.Set `json:"own,omitempty"`
	// Descriptors are Elasticsearch's role descriptors as they were given, if Own came from those.
	Descriptors json.RawMessage `json:"descriptors,omitempty"`
}

// HasRoles reports whether roles, and not a list of sources, decide what the key reaches.
func (k Key) HasRoles() bool { return k.Service != "" || len(k.Roles)+len(k.Own) > 0 }

// Holder returns the user id or the service's name.
func (k Key) Holder() string { return k.User + k.Service }

// Live reports whether the key may be used at the given time.
func (k Key) Live(at time.Time) bool { return k.Ended.IsZero() && at.Before(k.Expires) }

// record is a key as it is stored.
type record struct {
	Key
	// Hash is the SHA-256 of the secret, which has too much entropy to need a slow hash.
	Hash string `json:"hash"`
}

func hash(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

func (r record) opensWith(secret string) bool {
	return subtle.ConstantTimeCompare([]byte(hash(secret)), []byte(r.Hash)) == 1
}

const (
	idBytes     = 12
	secretBytes = 32
)

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // It never fails.
	return b
}

// newID is hexadecimal, so that an id never looks like a command's flag.
func newID() string { return hex.EncodeToString(random(idBytes)) }

func newSecret() string { return base64.RawURLEncoding.EncodeToString(random(secretBytes)) }

func validID(id string) bool {
	b, err := hex.DecodeString(id)
	return err == nil && len(b) == idBytes
}

// Issued is a new key with its secret, which cannot be had again.
type Issued struct {
	ID     string `json:"id"`
	Name   string `json:"name"`
	APIKey string `json:"api_key"`
	// Encoded is the base64 of "id:api_key".
	Encoded string `json:"encoded"`
	// Expiration is in milliseconds since the epoch.
	Expiration int64 `json:"expiration"`
	// Authorization is the whole value of the header.
	Authorization string   `json:"authorization"`
	User          string   `json:"user,omitempty"`
	Service       string   `json:"service,omitempty"`
	Sources       []string `json:"sources,omitempty"`
	// Warnings say where the key gives more or less than it may seem to.
	Warnings []string `json:"warnings,omitempty"`
}

func issued(k Key, secret string) Issued {
	encoded := base64.StdEncoding.EncodeToString([]byte(k.ID + ":" + secret))
	return Issued{
		ID: k.ID, Name: k.Name, APIKey: secret, Encoded: encoded, Expiration: k.Expires.UnixMilli(),
		Authorization: "ApiKey " + encoded, User: k.User, Service: k.Service, Sources: k.Sources,
	}
}

// A Summary is a key as commands and routes show it. Times are in milliseconds since the epoch.
type Summary struct {
	ID      string   `json:"id"`
	Name    string   `json:"name"`
	User    string   `json:"user,omitempty"`
	Service string   `json:"service,omitempty"`
	Sources []string `json:"sources,omitempty"`
	Roles   []string `json:"roles,omitempty"`
	// Rules are the key's own, as PATTERN/PERMISSION.
	Rules      []string                   `json:"rules,omitempty"`
	Attributes map[string]json.RawMessage `json:"attributes,omitempty"`
	Creation   int64                      `json:"creation"`
	Expiration int64                      `json:"expiration"`
	// Status is "active", "expired" or "invalidated".
	Status      string `json:"status"`
	Invalidated bool   `json:"invalidated"`
	Reason      string `json:"reason,omitempty"`
}

// Summarise describes keys as of now.
func Summarise(keys []Key) []Summary {
	summaries := make([]Summary, len(keys))
	for i, k := range keys {
		s := Summary{
			ID: k.ID, Name: k.Name, User: k.User, Sources: k.Sources, Creation: k.Created.UnixMilli(),
			Expiration: k.Expires.UnixMilli(), Status: "active", Invalidated: !k.Ended.IsZero(), Reason: k.Reason,
			Service: k.Service, Roles: k.Roles, Attributes: k.Attributes,
		}
		for _, rule := range k.Own.Rules() {
			s.Rules = append(s.Rules, rule.String())
		}
		if s.Invalidated {
			s.Status = "invalidated"
		} else if !k.Live(time.Now()) {
			s.Status = "expired"
		}
		summaries[i] = s
	}
	return summaries
}
