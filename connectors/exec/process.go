package exec

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
)

const maxLineSize = 64 << 20

// run gives the program its input, and calls line for each line of its output and whole after the
// last. When it returns, the program has ended.
func (s *source) run(ctx context.Context, input []byte, line func(number int, text []byte) error, whole func() error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, time.Duration(s.settings.Timeout), fmt.Errorf("it ran for longer than the timeout of %s", s.settings.Timeout))
	defer cancel()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)

	var complaints tail
	output, exited, err := s.start(ctx, input, &complaints)
	if err != nil {
		return err
	}
	defer func() { _ = output.Close() }()
	// A process that has left the group could hold the pipe open for ever.
	context.AfterFunc(ctx, func() { _ = output.Close() })
	patience := time.Duration(s.settings.IdleTimeout)
	idle := time.AfterFunc(patience, func() {
		stop(fmt.Errorf("it neither wrote a line nor ended within the idle_timeout of %s", s.settings.IdleTimeout))
	})
	defer idle.Stop()

	err = readLines(output, func(number int, text []byte) error {
		idle.Stop()
		defer idle.Reset(patience)
		return line(number, text)
	})
	if err != nil {
		stop(err)
	}
	status := <-exited
	err = cmp.Or(context.Cause(ctx), status, whole())
	said := lastWords(s.redact(string(complaints)))
	switch {
	case said == "":
	case err != nil:
		return fmt.Errorf("%w; its standard error ends: %s", err, said)
	default:
		s.log.Debug("the program wrote to standard error", zap.String("text", said))
	}
	return err
}

// start returns the program's output, and a channel that says how it ended.
func (s *source) start(ctx context.Context, input []byte, complaints io.Writer) (*os.File, <-chan error, error) {
	output, writer, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = writer.Close() }()
	cmd := exec.CommandContext(ctx, s.settings.Command[0], s.settings.Command[1:]...)
	cmd.Dir = string(s.settings.WorkingDirectory)
	cmd.Env = s.environment()
	cmd.Stdin = bytes.NewReader(input)
	cmd.Stdout = writer
	cmd.Stderr = complaints
	cmd.SysProcAttr = ownGroup()
	cmd.WaitDelay = time.Second
	cmd.Cancel = func() error { return killGroup(cmd.Process) }

	started := make(chan error)
	exited := make(chan error, 1)
	go func() {
		// Linux sends the signal for a dead parent when the thread that started the program ends.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err != nil {
			return
		}
		err = cmd.Wait()
		if errors.Is(err, exec.ErrWaitDelay) {
			err = nil // Only something that it left running still had its standard error.
		}
		_ = killGroup(cmd.Process)
		exited <- err
	}()
	if err := <-started; err != nil {
		_ = output.Close()
		notFound := errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist)
		if notFound && strings.Contains(s.settings.Command[0], " ") {
			err = fmt.Errorf("%w; no shell reads command, so write it as a list, such as [python3, connector.py]", err)
		}
		return nil, nil, err
	}
	return output, exited, nil
}

func readLines(output io.Reader, visit func(number int, text []byte) error) error {
	scanner := bufio.NewScanner(output)
	scanner.Buffer(make([]byte, 64<<10), maxLineSize)
	// The standard function would search all of a long line again after each read.
	searched := 0
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		if !atEOF && bytes.IndexByte(data[searched:], '\n') < 0 {
			searched = len(data)
			return 0, nil, nil
		}
		searched = 0
		return bufio.ScanLines(data, atEOF)
	})
	number := 1
	for ; scanner.Scan(); number++ {
		if err := visit(number, scanner.Bytes()); err != nil {
			return err
		}
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d is longer than %s", number, config.Size(maxLineSize))
	}
	return scanner.Err()
}
