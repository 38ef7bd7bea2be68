package main

import (
	"fmt"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"go.uber.org/zap"

	"github.com/aclsync/aclsync/internal/run"
)

// observer returns a scheduler's Observe: a bar on a terminal, and log lines otherwise.
func (c *cli) observer() func(*run.Tally) func() {
	if !isTerminal(c.errOut) {
		return func(t *run.Tally) func() {
			fields := []zap.Field{zap.String("source", t.Source), zap.String("kind", string(t.Kind))}
			c.log.Info("syncing", fields...)
			return run.Every(10*time.Second, func() {
				n := t.Counts()
				c.log.With(fields...).Info("still syncing", zap.Int64("seen", n.Seen), zap.Int64("written", n.Created+n.Updated+n.Deleted))
			})
		}
	}
	var line sync.Mutex // Of runs that overlap, the first has the terminal's last line.
	return func(t *run.Tally) func() {
		if !line.TryLock() {
			return func() {}
		}
		bar := progressbar.NewOptions64(-1, progressbar.OptionSetWriter(c.errOut), progressbar.OptionShowCount(),
			progressbar.OptionShowIts(), progressbar.OptionSetDescription(fmt.Sprintf("%s %s", t.Source, t.Kind)),
			progressbar.OptionSpinnerType(14), progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionSetWidth(24))
		stop := run.Every(100*time.Millisecond, func() {
			seen := t.Seen.Load()
			if expected := t.Expected.Load(); expected > 0 {
				bar.ChangeMax64(max(expected, seen+1))
			}
			_ = bar.Set64(seen)
		})
		return func() {
			stop()
			fmt.Fprint(c.errOut, "\r\x1b[K")
			line.Unlock()
		}
	}
}
