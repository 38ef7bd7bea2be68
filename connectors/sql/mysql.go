package sql

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"strings"

	mysqldriver "github.com/go-sql-driver/mysql"
)

// The server's numbers for errors and warnings.
const (
	mysqlNeedsPrivilege = 1227
	mysqlAggregateCut   = 1260
	mysqlValueTooLarge  = 1301
)

type mysql struct{}

func (mysql) connector(dsn string) (driver.Connector, error) {
	c, err := parseMySQL(dsn)
	if err != nil {
		return nil, err
	}
	c.ParseTime = false
	c.InterpolateParams = false
	c.MultiStatements = false
	c.AllowAllFiles = false
	c.ColumnsWithAlias = false
	c.Logger = &mysqldriver.NopLogger{}
	if c.Params == nil {
		c.Params = map[string]string{}
	}
	// Either limit would shorten a result without an error.
	c.Params["group_concat_max_len"] = "1073741824"
	c.Params["sql_select_limit"] = "18446744073709551615"
	return mysqldriver.NewConnector(c)
}

// parseMySQL reads a URL, or the driver's own form.
func parseMySQL(dsn string) (*mysqldriver.Config, error) {
	if !strings.HasPrefix(dsn, "mysql://") && !strings.HasPrefix(dsn, "mariadb://") {
		return mysqldriver.ParseDSN(dsn)
	}
	u, err := url.Parse(dsn)
	if err != nil {
		return nil, err
	}
	c, err := mysqldriver.ParseDSN("tcp(" + u.Host + ")/?" + u.Query().Encode())
	if err != nil {
		return nil, err
	}
	c.User = u.User.Username()
	c.DBName = strings.TrimPrefix(u.Path, "/")
	c.Passwd, _ = u.User.Password()
	return c, nil
}

// forbidFiltering has nothing to do, because these servers have no row security.
func (mysql) forbidFiltering(context.Context, *sql.Tx) error { return nil }

func (mysql) placeholder(int) string { return "?" }

func (mysql) refusal(err error) (refusal, bool) {
	if e, ok := errors.AsType[*mysqldriver.MySQLError](err); ok {
		return refusal{string(e.SQLState[:]), fmt.Sprint("error ", e.Number), e.Message}, true
	}
	return refusal{}, false
}

// rows always prepares the query, because the two wire formats round a FLOAT differently.
func (mysql) rows(ctx context.Context, db *session, q query, _ []*sql.ColumnType, visit func(row) error) error {
	statement, err := db.tx.PrepareContext(ctx, q.text)
	if err != nil {
		return err
	}
	defer func() { _ = statement.Close() }()
	rows, err := statement.QueryContext(ctx, q.args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	columns, err := rows.ColumnTypes()
	if err != nil {
		return err
	}
	cells := make([]sql.NullString, len(columns))
	targets := make([]any, len(columns))
	for i := range cells {
		targets[i] = &cells[i]
	}
	values := mysqlValues{pool: db.pool, offsets: map[string]int64{}}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		r := row{}
		for i, c := range columns {
			r[c.Name()], err = values.convert(ctx, c.DatabaseTypeName(), cells[i], q.isField(c.Name()))
			if err != nil {
				return fmt.Errorf("column %s: %w", c.Name(), err)
			}
		}
		if err := visit(r); err != nil {
			return err
		}
	}
	if err := rows.Err(); err != nil {
		return err
	}
	return mysqlCutShort(ctx, db.tx)
}

// mysqlCutShort reports a value that the server shortened, or made NULL, with only a warning. It
// may have been a list of denied people.
func mysqlCutShort(ctx context.Context, tx *sql.Tx) error {
	rows, err := tx.QueryContext(ctx, "SHOW WARNINGS")
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var level, message string
		var code int
		if err := rows.Scan(&level, &code, &message); err != nil {
			return err
		}
		if code == mysqlAggregateCut || code == mysqlValueTooLarge {
			return fmt.Errorf("the server cut a value short: %s; raise max_allowed_packet, or use repeated rows", message)
		}
	}
	return rows.Err()
}

// position also looks at running statements, which have their time before they have a transaction.
// The server gives a transaction's start in its host's time zone.
func (mysql) position(ctx context.Context, db *sql.DB, seconds int64) (p position, err error) {
	err = db.QueryRowContext(ctx, `
		SELECT DATE_FORMAT(FROM_UNIXTIME(UNIX_TIMESTAMP() - ? - GREATEST(0,
				(SELECT COALESCE(MAX(time), 0) FROM information_schema.processlist WHERE command IN ('Query', 'Execute') AND user <> 'system user'),
				(SELECT COALESCE(TIMESTAMPDIFF(SECOND, CONVERT_TZ(MIN(trx_started), 'SYSTEM', '+00:00'), UTC_TIMESTAMP()), 0)
					FROM information_schema.innodb_trx))), '%Y-%m-%d %H:%i:%s'),
			TIMESTAMPDIFF(SECOND, UTC_TIMESTAMP(), NOW())`,
		seconds).Scan(&p.Since, &p.Offset)
	if e, ok := errors.AsType[*mysqldriver.MySQLError](err); ok && e.Number == mysqlNeedsPrivilege {
		err = fmt.Errorf("%w; GRANT PROCESS ON *.* to it", errBlind)
	}
	return p, err
}
