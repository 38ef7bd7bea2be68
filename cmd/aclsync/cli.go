package main

import (
	"context"
	"encoding/json"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/internal/app"
	"github.com/aclsync/aclsync/internal/cluster"
)

// A cli is the streams and the flags that every command has.
type cli struct {
	in          io.Reader
	out, errOut io.Writer

	configFile          string
	json                bool
	logLevel, logFormat string

	log *zap.Logger
	// started says that the command line was understood.
	started bool
}

// load reads the configuration, and reaches neither the cluster nor any source.
func (c *cli) load() (*app.App, error) {
	file, err := config.Find(c.configFile)
	if err != nil {
		return nil, usageError{err}
	}
	conf, err := config.Load(file, types)
	if err != nil {
		return nil, err
	}
	client, err := cluster.New(conf.Cluster, c.log)
	if err != nil {
		return nil, usage("%s: %w", file, err)
	}
	a, err := app.New(conf, client, c.log)
	if err != nil {
		return nil, usage("%s: %w", file, err)
	}
	return a, nil
}

// withApp adapts a command that needs the configuration.
func (c *cli) withApp(run func(ctx context.Context, a *app.App, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		a, err := c.load()
		if err != nil {
			return err
		}
		defer a.Close()
		return run(cmd.Context(), a, args)
	}
}

// withCluster is withApp for a command that must stop if a newer release wrote our indexes.
func (c *cli) withCluster(run func(ctx context.Context, a *app.App, args []string) error) func(*cobra.Command, []string) error {
	return c.withApp(func(ctx context.Context, a *app.App, args []string) error {
		if err := a.Store.CheckFormat(ctx); err != nil {
			return err
		}
		return run(ctx, a, args)
	})
}

// sourceNames checks the names from a command line. An empty list stands for every source.
func sourceNames(a *app.App, names []string) ([]string, error) {
	for _, name := range names {
		if a.Catalog.Sources[name] == nil {
			return nil, usage("no source is called %q; %s has %s", name, a.Config.File, strings.Join(a.Config.SourceNames(), ", "))
		}
	}
	if len(names) == 0 {
		return a.Config.SourceNames(), nil
	}
	return slices.Compact(slices.Sorted(slices.Values(names))), nil
}

// print writes a result as JSON, or calls text.
func (c *cli) print(result any, text func() error) error {
	if !c.json {
		return text()
	}
	encoder := json.NewEncoder(c.out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(result)
}

// A duration is a flag that takes the configuration's units.
type duration struct{ config.Duration }

func (d *duration) Set(text string) error { return d.UnmarshalText([]byte(text)) }
func (*duration) Type() string            { return "duration" }
