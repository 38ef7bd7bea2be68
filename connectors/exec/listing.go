package exec

import (
	"bytes"
	"context"
	"errors"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/recordset"
	"github.com/aclsync/aclsync/connectors/record"
	"github.com/aclsync/aclsync/identity"
)

// maxWarnings keeps a warning that the program gives for every person from flooding the run's record.
const maxWarnings = 100

func (s *source) List(ctx context.Context, sink connectors.Sink) error {
	return s.Fetch(ctx, []connectors.Scope{{Tree: true}}, sink)
}

// Fetch also reports the records of a run that failed, since each is whole and may revoke something.
func (s *source) Fetch(ctx context.Context, scopes []connectors.Scope, sink connectors.Sink) error {
	var spool recordset.Spool
	defer spool.Close()
	wanted := recordset.Matcher(scopes)
	a := &answer{warn: func(message string) { sink.Warn("the program", message) }}
	a.record = func(line int, text []byte) error {
		d, err := record.ParseDocument(text)
		if err != nil {
			a.broken.Add(line, err)
		} else if wanted(d.ID) {
			return spool.Add(d.ID, text)
		}
		return nil
	}
	failure := s.ask(ctx, request{List: "documents", IDs: recordset.IDs(scopes)}, a)
	for _, fault := range a.broken.All() {
		sink.Incomplete(fault)
	}
	return errors.Join(failure, report(ctx, &spool, sink))
}

// sameDocument reports whether two records of one id have the same content and permissions.
func sameDocument(a, b connectors.Document) bool {
	if a.Version != b.Version {
		return false
	}
	return bytes.Equal(a.Policy.Simplify().AppendKey(nil), b.Policy.Simplify().AppendKey(nil))
}

// report lists each id once. If its records differ, the document is closed to everyone.
func report(ctx context.Context, spool *recordset.Spool, sink connectors.Sink) error {
	var first *connectors.Document
	var differ bool
	return spool.Drain(ctx, func(text []byte, last bool) error {
		d, err := record.ParseDocument(text)
		if err != nil {
			return err
		}
		content := d.Content()
		if first == nil {
			first = &content.Document
			differ = false
		} else if !sameDocument(*first, content.Document) {
			differ = true
		}
		if !last {
			return nil
		}
		first = nil
		if differ {
			content.Document.Policy = nil
			d.Warning = "two records have this _id and differ, so the document is closed to all"
		}
		if d.Warning != "" {
			sink.Warn(d.ID, d.Warning)
		}
		return recordset.Report(sink, content)
	})
}

func (s sourceWithPeople) Identities(ctx context.Context) (identity.Listing, error) {
	var people record.People
	var warnings []string
	a := &answer{warn: func(message string) {
		if len(warnings) < maxWarnings {
			warnings = append(warnings, message)
		}
	}}
	a.record = func(line int, text []byte) error {
		parsed, err := record.ParseIdentity(text)
		if err == nil {
			err = people.Add(line, parsed)
		}
		if err != nil {
			a.broken.Add(line, err)
		}
		return nil
	}
	failure := s.ask(ctx, request{List: "identities"}, a)
	listing := people.Listing()
	listing.Warnings = warnings
	listing.GroupsMissing = failure != nil
	return listing, errors.Join(append(a.broken.All(), failure)...)
}
