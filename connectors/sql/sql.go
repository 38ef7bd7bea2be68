// Package sql reads documents and people from PostgreSQL, MySQL or MariaDB, with the operator's queries.
package sql

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/internal/recordset"
)

type settings struct {
	// Driver is postgres, mysql or mariadb.
	Driver string `yaml:"driver"`
	// DSN says where the database is and how to sign in, as a URL or in the driver's own form.
	DSN config.Secret `yaml:"dsn"`
	// Documents is the query for all documents. Its columns are _id, _allow_access_control, and
	// optionally _deny_access_control and _access_clauses. Any other is a field.
	Documents string `yaml:"documents"`
	// Identities is the query for all people. Its columns are _id, access_control, and optionally
	// username, email and disabled. Set it or `directory`.
	Identities string `yaml:"identities"`
	// Groups is a query for groups, to go with identities. Its columns are _group, and members, groups or both.
	Groups string `yaml:"groups"`
	// Changes is a query for the _id of each document that was changed or deleted, or whose
	// permissions changed, at or after the time :since. Without it, an incremental sync is a full one.
	Changes string `yaml:"changes"`
	// Fetch is the documents query for only the ids in :ids, as in `WHERE id IN (:ids)`. Without it,
	// that condition is put around the documents query.
	Fetch string `yaml:"fetch"`
	// Overlap is how much further back than the oldest open transaction :since lies. It must cover
	// any difference between the database's clock and the one that stamps the rows.
	Overlap config.Duration `yaml:"overlap"`
	// AllowRowSecurity lets PostgreSQL's row security filter what the queries read. Without it such a
	// query fails, because a hidden row may be a deny.
	AllowRowSecurity bool `yaml:"allow_row_security"`
	// Timeout bounds one reading of the database, from connecting to the last row.
	Timeout config.Duration `yaml:"timeout"`
}

var dialects = map[string]dialect{"postgres": postgres{}, "postgresql": postgres{}, "mysql": mysql{}, "mariadb": mysql{}}

// NewConfig returns the configuration block of an sql source, with its defaults.
func NewConfig() connectors.SourceConfig {
	return &settings{Overlap: config.Duration(time.Minute), Timeout: config.Duration(time.Hour)}
}

// Validate implements config.Validator.
func (s *settings) Validate(check *config.Checker) {
	for _, key := range []string{"driver", "dsn", "documents"} {
		check.Require(key)
	}
	recordset.RequirePeople(check)
	if dialects[s.Driver] == nil {
		check.Fault("driver", "want postgres, mysql or mariadb")
	}
	if s.AllowRowSecurity && dialects[s.Driver] == (mysql{}) {
		check.Fault("allow_row_security", "is only for postgres")
	}
	if s.Groups != "" && s.Identities == "" {
		check.Fault("groups", "needs identities; a directory has its own groups")
	}
	if s.Changes != "" && !sinceParameter.MatchString(s.Changes) {
		check.Fault("changes", "must use :since, as in WHERE updated_at >= :since")
	}
	if s.Fetch != "" && !idsParameter.MatchString(s.Fetch) {
		check.Fault("fetch", "must use :ids, as in WHERE id IN (:ids)")
	}
	if time.Duration(s.Overlap) < time.Second {
		check.Fault("overlap", "must be at least 1s, since many columns keep only whole seconds")
	}
}

// NewSource implements connectors.SourceConfig.
func (s *settings) NewSource(env connectors.Env) (connectors.Source, error) {
	base := &source{settings: *s, dialect: dialects[s.Driver], log: cmp.Or(env.Log, zap.NewNop())}
	for _, query := range []*string{&base.settings.Documents, &base.settings.Identities, &base.settings.Groups, &base.settings.Changes, &base.settings.Fetch} {
		*query = strings.TrimRight(*query, "; \t\r\n") // It will be a subquery.
	}
	switch {
	case s.Identities != "" && s.Changes != "":
		return struct {
			*source
			people
			feed
		}{base, people{base}, feed{base}}, nil
	case s.Identities != "":
		return struct {
			*source
			people
		}{base, people{base}}, nil
	case s.Changes != "":
		return struct {
			*source
			feed
		}{base, feed{base}}, nil
	}
	return base, nil
}

// A source connects anew for each reading, so it holds nothing between syncs.
type source struct {
	recordset.Listed
	settings settings
	dialect  dialect
	log      *zap.Logger
}

var (
	_ connectors.Fetcher = (*source)(nil)
	_ connectors.Feed    = feed{}
)

// Check has the database plan each query, and reads no rows.
func (s *source) Check(ctx context.Context) error {
	return s.connect(ctx, func(ctx context.Context, db *session) error {
		queries := append(s.peopleQueries(), s.documentsQuery())
		if s.settings.Fetch != "" {
			queries = append(queries, s.fetchQuery([]any{nil}))
		}
		var faults []error
		if s.settings.Changes != "" {
			queries = append(queries, s.changesQuery(nil))
			_, err := s.position(ctx, db)
			faults = append(faults, err)
		}
		for _, q := range queries {
			faults = append(faults, db.snapshot(ctx, func() error {
				_, err := db.describe(ctx, q)
				return err
			}))
		}
		return errors.Join(faults...)
	})
}
