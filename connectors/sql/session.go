package sql

import (
	"context"
	"crypto/tls"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"
	"time"
)

const connectTimeout = 30 * time.Second

// A dialect is what differs between the databases.
type dialect interface {
	// connector reads a DSN. Its error may quote it.
	connector(dsn string) (driver.Connector, error)
	// placeholder returns the mark for the nth argument, from 1.
	placeholder(n int) string
	// rows streams a query whose columns are known. It fails unless it delivered all of the result.
	rows(ctx context.Context, db *session, q query, columns []*sql.ColumnType, visit func(row) error) error
	// position returns a time that lies some seconds before the start of every open transaction.
	position(ctx context.Context, db *sql.DB, seconds int64) (position, error)
	// forbidFiltering makes a transaction's queries fail where the server would hide rows from them.
	forbidFiltering(ctx context.Context, tx *sql.Tx) error
	// refusal reports whether an error is the server's own.
	refusal(error) (refusal, bool)
}

// A refusal is an error that the server sent.
type refusal struct {
	// state is the SQLSTATE, and code what the vendor's manual lists the error under.
	state, code, message string
}

func (r refusal) Error() string { return fmt.Sprintf("%s (%s)", r.message, r.code) }

// A session is one reading of the database.
type session struct {
	dialect dialect
	pool    *sql.DB
	tx      *sql.Tx
	// allowRowSecurity is the setting of that name.
	allowRowSecurity bool
}

func (s *source) connect(ctx context.Context, read func(context.Context, *session) error) error {
	connector, err := s.dialect.connector(s.settings.DSN.Reveal())
	if err != nil {
		return fmt.Errorf("dsn cannot be read, or names a file that cannot; want %s://USER:PASSWORD@HOST:PORT/DATABASE, "+
			"with signs such as @ / # %% in the password percent-encoded", s.settings.Driver)
	}
	db := &session{dialect: s.dialect, pool: sql.OpenDB(connector), allowRowSecurity: s.settings.AllowRowSecurity}
	defer func() { _ = db.pool.Close() }()
	ctx, cancel := context.WithTimeoutCause(ctx, time.Duration(s.settings.Timeout),
		fmt.Errorf("reading the database took longer than the timeout of %s", s.settings.Timeout))
	defer cancel()
	err = db.signIn(ctx)
	if err == nil {
		err = read(ctx, db)
	}
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// signIn words every failure itself. Those of the drivers and the server quote the host, user and
// database, and in a mistyped DSN any of these can be a piece of the password.
func (db *session) signIn(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	err := db.pool.PingContext(ctx)
	if err == nil {
		return nil
	}
	cause := networkCause(err, "no session came about; check the address, the driver and the TLS settings in dsn")
	if r, ok := db.dialect.refusal(err); ok {
		switch {
		case strings.HasPrefix(r.state, "28"):
			cause = "the server refused the user or password in dsn"
		case r.state == "3D000", r.state == "42000", r.state == "42501":
			cause = "the database in dsn does not exist, or the user may not use it"
		default:
			cause = "the server refused the connection"
		}
		cause += " (" + r.code + ")"
	}
	return errors.New("connect to the database: " + cause)
}

func networkCause(err error, otherwise string) string {
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return "the host in dsn was not found"
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "the server's certificate is not trusted, has expired or is for another host"
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno.Error()
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return "the server did not answer in time"
	}
	return otherwise
}

// explain rewords an error from a driver, which may quote the server's address.
func (db *session) explain(err error) error {
	if r, ok := db.dialect.refusal(err); ok {
		return r
	}
	if _, ok := errors.AsType[net.Error](err); ok {
		return errors.New(networkCause(err, "the connection was lost"))
	}
	return err
}

// snapshot calls read inside a read-only transaction, whose queries all see one state of the database.
func (db *session) snapshot(ctx context.Context, read func() error) (err error) {
	db.tx, err = db.pool.BeginTx(ctx, &sql.TxOptions{ReadOnly: true, Isolation: sql.LevelRepeatableRead})
	if err != nil {
		return fmt.Errorf("begin a read-only transaction: %w", db.explain(err))
	}
	defer func() { _ = db.tx.Rollback() }()
	if !db.allowRowSecurity {
		if err := db.dialect.forbidFiltering(ctx, db.tx); err != nil {
			return fmt.Errorf("turn row_security off: %w", db.explain(err))
		}
	}
	return read()
}

// describe returns a query's columns, if they fit its shape.
func (db *session) describe(ctx context.Context, q query) ([]*sql.ColumnType, error) {
	columns, err := db.columns(ctx, q)
	if err == nil {
		err = q.accepts(names(columns))
	}
	if err != nil {
		return nil, fmt.Errorf("the %s query: %w", q.key, db.explain(err))
	}
	if q.like == nil {
		return columns, nil
	}
	model, err := db.describe(ctx, *q.like)
	if err == nil && !slices.Equal(names(columns), names(model)) {
		err = fmt.Errorf("the %s query has the columns %q, and must have those of the %s query, %q", q.key, names(columns), q.like.key, names(model))
	}
	return columns, err
}

func (db *session) columns(ctx context.Context, q query) ([]*sql.ColumnType, error) {
	rows, err := db.tx.QueryContext(ctx, subquery("*", q.text)+" LIMIT 0", q.args...)
	if err != nil {
		return nil, err
	}
	columns, err := rows.ColumnTypes()
	return columns, errors.Join(err, rows.Close())
}

func names(columns []*sql.ColumnType) []string {
	list := make([]string, len(columns))
	for i, c := range columns {
		list[i] = c.Name()
	}
	slices.Sort(list)
	return list
}

// each streams a query's rows, numbered from 1, in the form that records have.
func (db *session) each(ctx context.Context, q query, visit func(number int, r row) error) error {
	columns, err := db.describe(ctx, q)
	if err != nil {
		return err
	}
	number := 0
	err = db.dialect.rows(ctx, db, q, columns, func(r row) error {
		number++
		q.tidy(r)
		return visit(number, r)
	})
	if err != nil {
		return fmt.Errorf("the %s query, after %d rows: %w", q.key, number, db.explain(err))
	}
	return nil
}
