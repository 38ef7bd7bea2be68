package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/aclsync/aclsync/internal/app"
	"github.com/aclsync/aclsync/internal/explain/audit"
	"github.com/aclsync/aclsync/internal/run"
)

func (c *cli) auditCommand() *cobra.Command {
	o := audit.Options{By: byCommand}
	cmd := &cobra.Command{
		Use:   "audit SOURCE",
		Short: "Compare what people find with what the source lets them open",
		Long: `Compares real filtered searches with the source's own access check, or where it has none with a
fresh reading of it. The tokens of every document and person are compared too, whatever the sample.

Exit status: 0 no differences, 1 failed, 2 wrong usage or configuration, 3 differences, even if repaired.`,
		Example: "  aclsync audit handbook --sample 1000000",
		Args:    cobra.ExactArgs(1),
		RunE: c.withCluster(func(ctx context.Context, a *app.App, args []string) error {
			if _, err := sourceNames(a, args); err != nil {
				return err
			}
			o.Source = args[0]
			if o.Sample < 1 {
				return usage("--sample is a number of pairs, from 1")
			}
			report, err := audit.Run(ctx, newExplainer(a), o)
			if report == nil {
				return err
			}
			printErr := c.print(report, func() error { return c.printAudit(report) })
			if err != nil || printErr != nil {
				return cmp.Or(err, printErr)
			}
			return auditStatus(report)
		}),
	}
	cmd.Flags().Int64Var(&o.Sample, "sample", 10_000, "check at most `N` random pairs of person and document")
	cmd.Flags().BoolVar(&o.Repair, "repair", false, "rewrite what differs, and audit again")
	return cmd
}

func auditStatus(r *audit.Report) error {
	if r.Repair != nil {
		for _, result := range r.Repair.Runs {
			if result.Status == run.Failed {
				return fmt.Errorf("the repair's %s sync failed: %s", result.Kind, result.Message)
			}
		}
	}
	if r.Differs() {
		return exit(exitPartial)
	}
	return nil
}

var oracles = map[audit.Oracle]string{
	audit.AccessCheck:  "the source's own access check",
	audit.FreshReading: "a fresh reading of the source",
	audit.Both:         "the source's own access check, and for some people a fresh reading",
}

func (c *cli) printAudit(r *audit.Report) error {
	c.printDifferences(r)
	c.printSet("Principals on documents that nobody holds", r.UnheldPrincipals)
	if r.UnknownDenies.Count > 0 {
		c.printSet("Denied names that fit no person or group", r.UnknownDenies)
	}
	c.printSet("Documents that nobody can see", r.VisibleToNobody)
	c.printSet("Documents that everyone can see", r.VisibleToEveryone)
	if r.WaitingDocuments.Count > 0 {
		c.printSet("Documents that are fenced or narrowed while they wait to be rewritten", r.WaitingDocuments)
	}
	for _, finding := range r.Findings {
		c.say("%s: %s.", finding.ID, finding.Message)
	}
	c.printNotes(r.Notes)
	c.say("")
	switch {
	case !r.Differs():
		c.say("No differences.")
		return nil
	case r.Repair == nil:
		c.say("The index differs from the source. `aclsync audit %s --repair` rewrites what differs.", r.Source)
		return nil
	}
	err := c.printRuns(r.Repair.Runs)
	if after := r.Repair.After; after != nil && after.Differs() {
		c.say("")
		c.say("Differences remain after the repair.")
		c.printDifferences(after)
	} else if after != nil {
		c.say("")
		c.say("Repaired: a second audit finds no differences.")
	}
	return err
}

func (c *cli) printDifferences(r *audit.Report) {
	c.say("Checked %d of %d pairs (%s, %s) of %s against %s.", r.Checked, int64(r.People)*int64(r.Documents),
		counted(r.People, "person", "people"), counted(r.Documents, "document", "documents"), r.Source, oracles[r.Oracle])
	pairs := func(count int64, examples []audit.Pair, verb string) audit.Set {
		set := audit.Set{Count: int(count)}
		for _, pair := range examples {
			set.Examples = append(set.Examples, strings.Join([]string{pair.User, verb, pair.ID}, " "))
		}
		return set
	}
	c.printSet("Too open", pairs(r.TooOpen, r.TooOpenExamples, "finds"))
	c.printSet("Too closed", pairs(r.TooClosed, r.TooClosedExamples, "does not find"))
	c.printSet("Documents whose tokens differ", r.DifferingDocuments)
	c.printSet("People whose tokens differ", r.DifferingPeople)
	if r.DifferingPolicies.Count > 0 {
		c.printSet("Stored policies that were altered", r.DifferingPolicies)
	}
}

func (c *cli) printSet(heading string, set audit.Set) {
	c.say("%s: %d", heading, set.Count)
	for _, example := range set.Examples {
		c.say("  %s", example)
	}
	if more := set.Count - len(set.Examples); more > 0 {
		c.say("  and %d more", more)
	}
}
