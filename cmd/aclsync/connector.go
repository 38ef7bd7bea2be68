package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/connectors/exec"
	"github.com/aclsync/aclsync/internal/app"
	"github.com/aclsync/aclsync/internal/sources/check"
)

func (c *cli) connectorCommand() *cobra.Command {
	var documentsOnly bool
	test := &cobra.Command{
		Use:   "test {SOURCE | -- PROGRAM [ARGUMENT…]}",
		Short: "Check that a connector's answers are whole, steady and consistent",
		Long: "Reads a configured source, or a program for an exec source, as a sync would, and names what is wrong with its answers. " +
			"It does not reach the cluster, and a program needs no configuration. Use data that does not change meanwhile.",
		Example: "  aclsync connector test -- python3 connector.py\n  aclsync connector test wiki",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if cmd.ArgsLenAtDash() == 0 {
				source, err := exec.Program(args).NewSource(connectors.Env{Name: args[0], Log: c.log})
				if err != nil {
					return usageError{err}
				}
				return c.testConnector(cmd.Context(), source, !documentsOnly)
			}
			if len(args) > 1 {
				return usage("name one source, or put -- before a program and its arguments")
			}
			return c.withApp(func(ctx context.Context, a *app.App, args []string) error {
				if _, err := sourceNames(a, args); err != nil {
					return err
				}
				source := a.Catalog.Sources[args[0]]
				return c.testConnector(ctx, source.Connector, !documentsOnly && !source.HasAccounts)
			})(cmd, args)
		},
	}
	test.Flags().BoolVar(&documentsOnly, "documents-only", false, "do not ask for people, as when they will come from a directory")
	return group("connector", "Develop a connector", test)
}

func (c *cli) testConnector(ctx context.Context, source connectors.Source, withPeople bool) error {
	report := check.Run(ctx, source, withPeople)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return c.printReport(report)
}
