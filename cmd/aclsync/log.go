package main

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

func (c *cli) newLogger() (*zap.Logger, error) {
	level, err := zapcore.ParseLevel(c.logLevel)
	if err != nil {
		return nil, errors.New("--log-level is debug, info, warn or error")
	}
	settings := zap.NewProductionEncoderConfig()
	settings.EncodeTime = zapcore.RFC3339TimeEncoder
	settings.EncodeDuration = zapcore.StringDurationEncoder
	settings.ConsoleSeparator = " "
	encoder := zapcore.NewJSONEncoder(settings)
	sink := c.errOut
	switch c.logFormat {
	case "text":
		encoder = zapcore.NewConsoleEncoder(settings)
		sink = lineWriter{c.errOut, isTerminal(c.errOut)}
	case "json":
	default:
		return nil, errors.New("--log-format is text or json")
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(sink)), level)), nil
}

// A lineWriter keeps each log entry to one harmless line, whatever a file is called.
type lineWriter struct {
	w io.Writer
	// overBar wipes the progress bar first.
	overBar bool
}

func (l lineWriter) Write(entry []byte) (int, error) {
	var line strings.Builder
	if l.overBar {
		line.WriteString("\r\x1b[K")
	}
	line.WriteString(safeLine(string(bytes.TrimSuffix(entry, []byte("\n")))) + "\n")
	_, err := io.WriteString(l.w, line.String())
	return len(entry), err
}
