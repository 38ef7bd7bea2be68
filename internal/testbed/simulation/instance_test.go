package simulation

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/internal/app"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/run"
	"github.com/aclsync/aclsync/internal/scheduler"
	"github.com/aclsync/aclsync/internal/status"
	"github.com/aclsync/aclsync/internal/store"
	"github.com/aclsync/aclsync/internal/testbed/fakecluster"
	"github.com/aclsync/aclsync/internal/testbed/fakesource"
)

// leaseTTL is the one in the configuration.
const leaseTTL = 2 * time.Second

const configuration = `
cluster: {url: "http://cluster.invalid"}
sync: {lease: 2s}
sources:
  share:
    type: fake
    schedule: {incremental: "@every 2s", access_control: "@every 2s"}
`

// A placeholder is replaced by each instance's own connector.
type placeholder struct{}

func (*placeholder) NewSource(connectors.Env) (connectors.Source, error) { return nil, os.ErrInvalid }

func loadConfig(t *testing.T) *config.Config {
	file := filepath.Join(t.TempDir(), "aclsync.yaml")
	err := os.WriteFile(file, []byte(configuration), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	newBlock := func() connectors.SourceConfig { return &placeholder{} }
	c, err := config.Load(file, config.Types{Sources: map[string]func() connectors.SourceConfig{"fake": newBlock}})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// metrics are slow to make, so histories pass them on.
var metrics = sync.Pool{New: func() any { return status.NewMetrics() }}

// An instance is one process: a `serve`, or a `sync` command.
type instance struct {
	*app.App
	name   string
	link   *fakecluster.Link
	stop   context.CancelFunc
	serves bool
	// died is when it was killed or told to stop, or zero.
	died time.Time
	// troubles are the times at which it alone can store nothing.
	troubles []span
}

// start runs work as a new process.
func (w *world) start(kind string, work func(context.Context, *scheduler.Scheduler)) *instance {
	in := &instance{name: fmt.Sprintf("%s%d", kind, len(w.instances)+1)}
	in.link = w.cluster.Connect(w.random.Uint64(), w.setting.Latency)
	w.instances = append(w.instances, in)
	w.trace.add("START %s", in.name)

	c := *w.base
	source := c.Sources[sourceName]
	source.Connector = w.source.Config(func(r fakesource.Report) {
		if len(r.IDs) == 0 {
			return
		}
		w.trace.add("  %s is told of %s %q as of v%d", in.name, r.Subject, r.IDs, r.Version)
		w.knowledge.hear(in, r)
		signal(w.reported)
	})
	if w.setting.Watch {
		// No schedule is left to make up for a change that was dropped.
		source.Watch = true
		source.Schedule = config.Schedules{}
	}
	c.Sources = map[string]config.Source{sourceName: source}

	log := zap.New(tracingCore{LevelEnabler: zap.DebugLevel, trace: w.trace, name: in.name})
	client, err := cluster.New(c.Cluster, log)
	if err != nil {
		w.t.Fatal(err)
	}
	client.Via(in.link)
	in.App, err = app.New(&c, client, log)
	if err != nil {
		w.t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	in.stop = stop
	w.running.Go(func() { work(ctx, scheduler.New(in.App)) })
	return in
}

func (w *world) serve() *instance {
	in := w.start("serve", func(ctx context.Context, s *scheduler.Scheduler) {
		m := metrics.Get().(*status.Metrics)
		defer metrics.Put(m)
		s.Serve(ctx, m)
	})
	in.serves = true
	return in
}

// sync does what `aclsync sync` does.
func (w *world) sync(options run.Options) *instance {
	return w.start("sync", func(ctx context.Context, s *scheduler.Scheduler) {
		if s.Store.Prepare(ctx) != nil {
			return
		}
		for _, kind := range store.Kinds {
			result := s.Sync(ctx, []string{sourceName}, kind, options)[0]
			s.Log.Info("the command's run finished", zap.Any("kind", kind), zap.Any("status", result.Status), zap.String("why", result.Message))
		}
	})
}

// kill lets a write land late, but within the part of the lease that is kept as a margin for that.
func (w *world) kill(in *instance) {
	w.trace.add("KILL %s", in.name)
	in.link.Kill(leaseTTL / 5)
	in.died = time.Now()
	in.stop()
}

func (w *world) shutDown(in *instance) {
	w.trace.add("STOP %s", in.name)
	in.died = time.Now()
	in.stop()
}

// servers returns the instances that answer searches.
func (w *world) servers() []*instance {
	var live []*instance
	for _, in := range w.instances {
		if in.serves && in.died.IsZero() {
			live = append(live, in)
		}
	}
	return live
}

// A tracingCore puts an instance's log into the trace.
type tracingCore struct {
	zapcore.LevelEnabler
	trace *trace
	name  string
}

func (c tracingCore) With([]zap.Field) zapcore.Core { return c }
func (c tracingCore) Sync() error                   { return nil }

func (c tracingCore) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	return checked.AddCore(entry, c)
}

func (c tracingCore) Write(entry zapcore.Entry, fields []zap.Field) error {
	c.trace.add("  %s logs: %s %s", c.name, entry.Message, loggedFields(fields))
	return nil
}

type loggedFields []zap.Field

func (fields loggedFields) String() string {
	encoder := zapcore.NewMapObjectEncoder()
	for _, field := range fields {
		if !field.Equals(zap.Int64(field.Key, 0)) {
			field.AddTo(encoder)
		}
	}
	return fmt.Sprint(encoder.Fields)
}
