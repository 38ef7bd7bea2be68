package sql

import (
	"context"
	"database/sql"
	"encoding/base64"
	"encoding/json"
	"errors"
	"math/big"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"
)

// zeroFill fits the zeros that ZEROFILL puts before a number, which JSON does not allow.
var zeroFill = regexp.MustCompile(`^0+(\d)`)

// mysqlValues makes JSON of the cells of one result.
type mysqlValues struct {
	pool *sql.DB
	// offsets has the session's distance from UTC, in seconds, at the local times asked about so far.
	offsets map[string]int64
}

func (v mysqlValues) convert(ctx context.Context, kind string, cell sql.NullString, isField bool) (json.RawMessage, error) {
	text := cell.String
	if !cell.Valid {
		return null, nil
	}
	switch strings.TrimPrefix(kind, "UNSIGNED ") {
	case "TINYINT", "SMALLINT", "MEDIUMINT", "INT", "BIGINT", "YEAR", "DECIMAL":
		return json.RawMessage(zeroFill.ReplaceAllString(text, "$1")), nil
	case "FLOAT", "DOUBLE":
		if isField {
			return fraction([]byte(text)), nil
		}
		return json.RawMessage(text), nil
	case "BIT":
		return new(big.Int).SetBytes([]byte(text)).Append(nil, 10), nil
	case "JSON":
		if json.Valid([]byte(text)) {
			return json.RawMessage(strings.TrimSpace(text)), nil
		}
	case "DATE", "DATETIME", "TIMESTAMP":
		return v.date(ctx, kind, text)
	}
	switch {
	case utf8.ValidString(text):
		return encode(text), nil
	case isField:
		return encode(base64.StdEncoding.EncodeToString([]byte(text))), nil
	}
	return nil, errors.New("is not UTF-8; select a binary value as HEX(…)")
}

// date makes null of what is no date, such as 0000-00-00.
func (v mysqlValues) date(ctx context.Context, kind, text string) (json.RawMessage, error) {
	layout := time.DateTime
	if kind == "DATE" {
		layout = time.DateOnly
	}
	local, err := time.Parse(layout, text)
	switch {
	case err != nil:
		return null, nil
	case kind == "DATE":
		return encode(text), nil
	case kind == "DATETIME":
		return encode(local.Format("2006-01-02T15:04:05.999999")), nil
	}
	// The session keeps its zone, because NOW() in the operator's query depends on it. Only the
	// server knows that zone's rules, so it is asked: about each day, and about the very time on a
	// day when the clocks change.
	day := local.Truncate(24 * time.Hour)
	offset, errStart := v.offset(ctx, day)
	atEnd, errEnd := v.offset(ctx, day.AddDate(0, 0, 1))
	err = errors.Join(errStart, errEnd)
	if err == nil && offset != atEnd {
		offset, err = v.offset(ctx, local.Truncate(time.Minute))
	}
	return encode(local.Add(-time.Duration(offset) * time.Second).Format(time.RFC3339Nano)), err
}

func (v mysqlValues) offset(ctx context.Context, local time.Time) (int64, error) {
	text := local.Format(time.DateTime)
	offset, known := v.offsets[text]
	if known {
		return offset, nil
	}
	err := v.pool.QueryRowContext(ctx, "SELECT COALESCE(TIMESTAMPDIFF(SECOND, CONVERT_TZ(?, @@time_zone, '+00:00'), ?), 0)", text, text).Scan(&offset)
	v.offsets[text] = offset
	return offset, err
}
