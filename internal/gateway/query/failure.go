package query

import (
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A Failure is an error in the cluster's shape, and fit for the caller to read.
type Failure struct {
	Cause  Cause `json:"error"`
	Status int   `json:"status"`
}

// A Cause holds the parts of a cluster's error that are passed on. Stack traces, node ids, file
// paths and positions in the rewritten request are not among them.
type Cause struct {
	RootCause    []Cause        `json:"root_cause,omitempty"`
	Type         string         `json:"type"`
	Reason       string         `json:"reason"`
	Phase        string         `json:"phase,omitempty"`
	FailedShards []ShardFailure `json:"failed_shards,omitempty"`
	CausedBy     *Cause         `json:"caused_by,omitempty"`
}

// A ShardFailure is why one shard gave no answer.
type ShardFailure struct {
	Shard  int    `json:"shard"`
	Index  string `json:"index,omitempty"`
	Reason Cause  `json:"reason"`
}

// NewFailure makes an error of the gateway's own.
func NewFailure(status int, errorType, reason string) *Failure {
	cause := Cause{Type: errorType, Reason: reason}
	cause.RootCause = []Cause{cause}
	return &Failure{cause, status}
}

func (f *Failure) Error() string {
	if roots := f.Cause.RootCause; len(roots) > 0 && roots[0].Reason != f.Cause.Reason {
		return f.Cause.Reason + ": " + roots[0].Reason
	}
	return f.Cause.Reason
}

// JSON returns the body of the answer.
func (f *Failure) JSON() []byte { return marshal(f) }

func marshal(v any) []byte {
	out, _ := json.Marshal(v) // Strings and integers always encode.
	return out
}

// Failure cleans the cluster's refusal of a search.
func (r *Rendered) Failure(status int, answer []byte) *Failure {
	return r.censor().failure(status, answer)
}

// EngineFailure cleans the cluster's refusal of a request that carried no filter.
func EngineFailure(status int, answer []byte) *Failure { return censor{}.failure(status, answer) }

// A censor keeps the filter out of an error, and puts the caller's own field names back in.
type censor struct {
	secrets []string
	absent  []string
}

func (r *Rendered) censor() censor { return censor{r.scope.secrets, r.absent} }

func (c censor) failure(status int, answer []byte) *Failure {
	// These are about the gateway's account, which they name, and not about the caller's key.
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		return NewFailure(http.StatusBadGateway, "security_exception", "the cluster refused the gateway's own account; run `aclsync check`")
	}
	var f Failure
	err := json.Unmarshal(answer, &f)
	isErrorStatus := status >= 400 && status <= 599
	if err != nil || f.Cause.Type == "" || !isErrorStatus {
		return NewFailure(http.StatusBadGateway, "exception", "the cluster answered with status "+strconv.Itoa(status))
	}
	f.Status = status
	c.cause(&f.Cause)
	return &f
}

var (
	positionPattern = regexp.MustCompile(`^\[\d+:\d+\] |\s+at \[Source: (?s:.*)`)
	// segmentPattern finds Lucene's description of a segment, or a document's number in one. Both count hidden documents.
	segmentPattern = regexp.MustCompile(`_\w+\([\d.]+\):[cC]\d+|\bdocI[dD]=\d|\bfor doc: ?\d`)
	standInPattern = regexp.MustCompile(`absent\.\.(\d+)\.\.field`)
)

func (c censor) cause(cause *Cause) {
	if slices.ContainsFunc(c.secrets, func(secret string) bool { return strings.Contains(cause.Reason, secret) }) {
		cause.Reason = "the reason is withheld, because it quotes the key's filter"
	}
	if segmentPattern.MatchString(cause.Reason) {
		cause.Reason = "the reason is withheld, because it describes the index's storage"
	}
	cause.Reason = withoutFilePaths(positionPattern.ReplaceAllString(cause.Reason, ""))
	cause.Reason = standInPattern.ReplaceAllStringFunc(cause.Reason, c.original)
	for i := range cause.RootCause {
		c.cause(&cause.RootCause[i])
	}
	c.shards(cause.FailedShards)
	if cause.CausedBy != nil {
		c.cause(cause.CausedBy)
	}
}

func (c censor) shards(failures []ShardFailure) {
	for i := range failures {
		c.cause(&failures[i].Reason)
	}
}

func (c censor) original(standIn string) string {
	n, err := strconv.Atoi(standInPattern.FindStringSubmatch(standIn)[1])
	if err != nil || n >= len(c.absent) {
		return standIn
	}
	return shorten(c.absent[n])
}
