package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/aclsync/aclsync/internal/app"
	"github.com/aclsync/aclsync/internal/explain"
)

func (c *cli) whoCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "who SOURCE DOC_ID",
		Short:   "List everyone who can see a document",
		Long:    "Lists everyone whose search finds the document now. It reads the index, and does not ask the source.",
		Example: "  aclsync who handbook hr/leave.txt",
		Args:    cobra.ExactArgs(2),
		RunE: c.withCluster(func(ctx context.Context, a *app.App, args []string) error {
			readers, err := newExplainer(a).Who(ctx, explain.Question{Source: args[0], ID: args[1], By: byCommand})
			if err != nil {
				return err
			}
			return c.print(readers, func() error { return c.printReaders(readers) })
		}),
	}
}

func (c *cli) printReaders(r *explain.Readers) error {
	c.say("%d of %s can see %s in %s.", len(r.People), counted(r.Known, "person", "people"), titled(r.ID, r.Title), r.Source)
	if len(r.People) > 0 {
		c.say("")
		table := newTable(c.out, "USER", "LOGIN", "THROUGH")
		for _, reader := range r.People {
			table.Row(reader.User, reader.Login, strings.Join(reader.Tokens, ", "))
		}
		if err := table.Flush(); err != nil {
			return err
		}
	}
	return c.printEvidence(r.Evidence, r.Notes)
}
