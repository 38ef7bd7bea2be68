package sql

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

type postgres struct{}

func (postgres) connector(dsn string) (driver.Connector, error) {
	c, err := pgx.ParseConfig(dsn)
	if err != nil {
		return nil, err
	}
	// Parameters are bound by the server, and no prepared statement outlives its query.
	c.DefaultQueryExecMode = pgx.QueryExecModeExec
	c.RuntimeParams["client_encoding"] = "UTF8"
	if c.RuntimeParams["application_name"] == "" {
		c.RuntimeParams["application_name"] = "aclsync"
	}
	return stdlib.GetConnector(*c), nil
}

func (postgres) placeholder(n int) string { return "$" + strconv.Itoa(n) }

func (postgres) refusal(err error) (refusal, bool) {
	e, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return refusal{}, false
	}
	message := e.Message
	// The message may be in any language, and its SQLSTATE is that of every missing privilege.
	if e.Routine == "check_enable_rls" {
		message += "; a hidden row may be a deny, so give the account BYPASSRLS, or set allow_row_security if the filtering is meant"
	}
	return refusal{e.Code, "SQLSTATE " + e.Code, message}, true
}

// forbidFiltering sets the parameter for one transaction, which also works through a connection pooler.
func (postgres) forbidFiltering(ctx context.Context, tx *sql.Tx) error {
	_, err := tx.ExecContext(ctx, "SET LOCAL row_security = off")
	return err
}

// rows has the server write the JSON, since it knows every type: arrays, domains, composites.
func (postgres) rows(ctx context.Context, db *session, q query, columns []*sql.ColumnType, visit func(row) error) error {
	rows, err := db.tx.QueryContext(ctx, subquery("row_to_json(aclsync_rows.*)::text", q.text), q.args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var text sql.RawBytes
		var r row
		if err := rows.Scan(&text); err != nil {
			return err
		}
		if err := json.Unmarshal(text, &r); err != nil {
			return err
		}
		for _, c := range columns {
			r[c.Name()] = postgresValue(c, r[c.Name()], q.isField(c.Name()))
		}
		if err := visit(r); err != nil {
			return err
		}
	}
	return rows.Err()
}

// postgresValue converts the server's JSON for a value where the cluster would misread it.
func postgresValue(c *sql.ColumnType, raw json.RawMessage, isField bool) json.RawMessage {
	if isNull(raw) {
		return null
	}
	kind := strings.TrimPrefix(c.DatabaseTypeName(), "_") // An array's items are converted one by one.
	var convert func(json.RawMessage) json.RawMessage
	digits, scale, _ := c.DecimalSize()
	switch {
	case kind == "BPCHAR":
		convert = unpadded
	case !isField:
		return raw
	case kind == "NUMERIC" && digits > 0 && scale == 0:
		convert = finite
	case kind == "NUMERIC", kind == "FLOAT4", kind == "FLOAT8":
		convert = func(raw json.RawMessage) json.RawMessage {
			raw = finite(raw)
			if isNull(raw) {
				return null
			}
			return fraction(raw)
		}
	case kind == "DATE", kind == "TIMESTAMP", kind == "TIMESTAMPTZ":
		convert = instant
	default:
		return raw
	}
	return eachItem(raw, convert)
}

func eachItem(raw json.RawMessage, convert func(json.RawMessage) json.RawMessage) json.RawMessage {
	var items []json.RawMessage
	switch {
	case isNull(raw):
		return null
	case raw[0] != '[' || json.Unmarshal(raw, &items) != nil:
		return convert(raw)
	}
	for i := range items {
		items[i] = eachItem(items[i], convert)
	}
	return encode(items)
}

// unpadded drops the spaces that fill up a char(n), which SQL ignores too.
func unpadded(raw json.RawMessage) json.RawMessage {
	text, _ := scalar(raw)
	return encode(strings.TrimRight(text, " "))
}

// finite makes null of NaN and the infinities, which come as strings.
func finite(raw json.RawMessage) json.RawMessage {
	if raw[0] == '"' {
		return null
	}
	return raw
}

// instant writes a time that has a zone in UTC, and makes null of the infinities.
func instant(raw json.RawMessage) json.RawMessage {
	text, _ := scalar(raw)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z07:00:00"} {
		if t, err := time.Parse(layout, text); err == nil {
			return encode(t.UTC().Format(time.RFC3339Nano))
		}
	}
	if strings.HasSuffix(text, "infinity") {
		return null
	}
	return raw
}

func (postgres) position(ctx context.Context, db *sql.DB, seconds int64) (p position, err error) {
	var sees bool
	err = db.QueryRowContext(ctx, `
		SELECT to_char(least(now(), min(xact_start)) - make_interval(secs => $1), 'YYYY-MM-DD HH24:MI:SSOF'),
			extract(timezone FROM now())::int, pg_has_role('pg_read_all_stats', 'USAGE')
		FROM pg_stat_activity WHERE datname = current_database() AND backend_type <> 'autovacuum worker'`,
		seconds).Scan(&p.Since, &p.Offset, &sees)
	if err == nil && !sees {
		err = fmt.Errorf("%w; GRANT pg_read_all_stats to it", errBlind)
	}
	return p, err
}
