package pushed

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors/record"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/textfile"
)

// The limits of one request.
const (
	MaxBody  = 32 << 20
	MaxLine  = 8 << 20
	MaxLines = 10_000
)

// ErrTooManyLines refuses a whole request.
var ErrTooManyLines = fmt.Errorf("the body has more than %d records", MaxLines)

// An Action is what each line of a request does.
type Action struct {
	// Side is the sync that the lines concern.
	Side  store.Kind
	verb  cluster.Action
	parse func(line []byte) (subject, error)
}

// The actions.
var (
	PutDocuments     = Action{store.KindContent, cluster.Put, documentSubject(record.ParseDocument)}
	SetPermissions   = Action{store.KindContent, cluster.Patch, documentSubject(record.ParsePermissions)}
	DeleteDocuments  = Action{store.KindContent, cluster.Delete, deletedDocument}
	PutIdentities    = Action{store.KindAccess, cluster.Put, identitySubject}
	DeleteIdentities = Action{store.KindAccess, cluster.Delete, deletedIdentity}
)

// A subject is what a line is about.
type subject struct{ id, key, warning string }

func documentSubject(parse func([]byte) (record.Document, error)) func([]byte) (subject, error) {
	return func(line []byte) (subject, error) {
		d, err := parse(line)
		return subject{d.ID, documentKey(d.ID), d.Warning}, err
	}
}

func deletedDocument(line []byte) (subject, error) {
	d, err := record.ParseDeletion(line)
	if d.Group != "" {
		err = errors.New("names a group, which is not a document")
	}
	return subject{id: d.ID, key: documentKey(d.ID)}, err
}

func person(id string) subject {
	return subject{id: id, key: store.DocumentID("person:" + identity.FoldName(id))}
}

func group(token identity.Principal) subject {
	return subject{id: string(token), key: store.DocumentID("group:" + string(token))}
}

// identitySubject accepts a doubtful record, since rejecting it would leave the old access in force.
func identitySubject(line []byte) (s subject, err error) {
	r, err := record.ParseIdentity(line)
	var doubt error
	switch {
	case err != nil:
		return s, err
	case r.Group != nil:
		s = group(r.Group.Token)
		doubt = r.Group.Fault
	default:
		s = person(r.Person.User.ID)
		doubt = r.Person.Fault
	}
	if doubt != nil {
		s.warning = doubt.Error()
	}
	return s, nil
}

func deletedIdentity(line []byte) (subject, error) {
	d, err := record.ParseDeletion(line)
	if d.Group != "" {
		return group(d.Group), err
	}
	return person(d.ID), err
}

// An Outcome is what became of a line.
type Outcome string

// The outcomes.
const (
	Stored   Outcome = "stored"
	Deleted  Outcome = "deleted"
	NotFound Outcome = "not_found"
	Rejected Outcome = "rejected"
)

// A Result answers one line.
type Result struct {
	Line    int     `json:"line"`
	ID      string  `json:"id,omitempty"`
	Outcome Outcome `json:"result"`
	Error   string  `json:"error,omitempty"`
	Warning string  `json:"warning,omitempty"`
}

// A Batch is a request's lines, read and not yet stored.
type Batch struct {
	Action
	// Results has one for each line that is not blank. Store completes them.
	Results []Result
	changes []*change
}

// A change is the last line about one subject, whose outcome the earlier ones share.
type change struct {
	subject
	line    []byte
	results []int
}

// Parse reads a body of NDJSON. A bad line spoils only its own result.
func (a Action) Parse(body []byte) (*Batch, error) {
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(body)))
	if err != nil {
		return nil, err
	}
	b := &Batch{Action: a, Results: []Result{}}
	byKey := map[string]*change{}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		line = bytes.Trim(line, " \t\r\n\ufeff")
		if len(line) == 0 {
			continue
		}
		if len(b.Results) == MaxLines {
			return nil, ErrTooManyLines
		}
		s, err := a.read(line)
		if err != nil {
			b.Results = append(b.Results, Result{Line: number, Outcome: Rejected, Error: err.Error()})
			continue
		}
		c := byKey[s.key]
		if c == nil {
			c = &change{subject: s}
			byKey[s.key] = c
			b.changes = append(b.changes, c)
		}
		c.line = line
		c.results = append(c.results, len(b.Results))
		b.Results = append(b.Results, Result{Line: number, ID: s.id, Warning: s.warning})
	}
	return b, nil
}

func (a Action) read(line []byte) (subject, error) {
	if len(line) > MaxLine {
		return subject{}, fmt.Errorf("longer than %s", config.Size(MaxLine))
	}
	return a.parse(line)
}
