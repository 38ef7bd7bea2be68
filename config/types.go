package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const redacted = "[redacted]"

// A Secret is a value that never prints. Every Secret key also has a `_file` form.
type Secret struct {
	// A pointer, so that printing a struct that has a Secret in an unexported field shows an address.
	value *string
}

// NewSecret wraps a value.
func NewSecret(value string) Secret { return Secret{&value} }

// Reveal returns the value, for the one place that sends or compares it.
func (s Secret) Reveal() string {
	if s.value == nil {
		return ""
	}
	return *s.value
}

// IsSet reports whether the secret has a value.
func (s Secret) IsSet() bool { return s.Reveal() != "" }

// Format prints a placeholder for every verb.
func (s Secret) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte(redacted)) }

// MarshalText returns a placeholder.
func (s Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// A Path names a local file. A relative one is made absolute from the configuration file's folder.
type Path string

// A Duration is written with the units ms, s, m, h and d, as in "90s" or "1d12h".
type Duration time.Duration

var durationPart = regexp.MustCompile(`^(\d+(?:\.\d+)?)(ms|s|m|h|d)`)

// ParseDuration reads a positive Duration.
func ParseDuration(text string) (time.Duration, error) {
	units := map[string]time.Duration{"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour, "d": 24 * time.Hour}
	var total float64
	for rest := text; rest != ""; {
		part := durationPart.FindStringSubmatch(rest)
		if part == nil {
			return 0, errors.New("want a duration with a unit of s, m, h or d, such as 90s or 2d")
		}
		n, err := strconv.ParseFloat(part[1], 64)
		if err != nil {
			return 0, errors.New("the duration is too long")
		}
		total += n * float64(units[part[2]])
		rest = rest[len(part[0]):]
	}
	switch {
	case total < 1:
		return 0, errors.New("want a duration above zero, such as 90s or 2d")
	case total >= math.MaxInt64:
		return 0, errors.New("the duration is too long")
	}
	return time.Duration(total), nil
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := ParseDuration(string(text))
	*d = Duration(parsed)
	return err
}

// String writes the duration in the largest unit that divides it.
func (d Duration) String() string {
	for _, unit := range []struct {
		size time.Duration
		name string
	}{{24 * time.Hour, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if d != 0 && time.Duration(d)%unit.size == 0 {
			return fmt.Sprintf("%d%s", time.Duration(d)/unit.size, unit.name)
		}
	}
	return time.Duration(d).String()
}

// A Size is a number of bytes, written plain or as in "512kB" or "10MiB".
type Size int64

var sizeForm = regexp.MustCompile(`^(\d{1,12}) ?([kmg]i?b|b|)$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Size) UnmarshalText(text []byte) error {
	units := map[string]int64{"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30}
	if part := sizeForm.FindStringSubmatch(strings.ToLower(string(text))); part != nil {
		n, err := strconv.ParseInt(part[1], 10, 64)
		unit := units[part[2]]
		if err == nil && n > 0 && n <= math.MaxInt64/unit {
			*s = Size(n * unit)
			return nil
		}
	}
	return errors.New("want a size above zero, such as 512kB or 10MiB")
}

// String writes the size in the largest binary unit that divides it.
func (s Size) String() string {
	for _, unit := range []struct {
		size Size
		name string
	}{{1 << 30, "GiB"}, {1 << 20, "MiB"}, {1 << 10, "KiB"}} {
		if s != 0 && s%unit.size == 0 {
			return fmt.Sprintf("%d%s", s/unit.size, unit.name)
		}
	}
	return fmt.Sprintf("%dB", int64(s))
}
