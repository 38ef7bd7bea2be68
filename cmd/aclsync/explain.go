package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/aclsync/aclsync/internal/app"
	"github.com/aclsync/aclsync/internal/explain"
)

func (c *cli) explainCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "explain USER SOURCE DOC_ID",
		Short: "Say why a person can or cannot see a document",
		Long: `Searches as the person, reads the source, and shows each clause with the entry that decided it.
It says so when the index lags behind the source. Either verdict has exit status 0.`,
		Example: "  aclsync explain ada handbook hr/leave.txt",
		Args:    cobra.ExactArgs(3),
		RunE: c.withCluster(func(ctx context.Context, a *app.App, args []string) error {
			e, err := newExplainer(a).Explain(ctx, explain.Question{User: args[0], Source: args[1], ID: args[2], By: byCommand})
			if err != nil {
				return err
			}
			return c.print(e, func() error { return c.printExplanation(e) })
		}),
	}
}

// say prints one line, in which other people's text stays text.
func (c *cli) say(format string, args ...any) {
	fmt.Fprintln(c.out, safeLine(fmt.Sprintf(format, args...)))
}

func (c *cli) printExplanation(e *explain.Explanation) error {
	verb := "cannot"
	if e.Allowed {
		verb = "can"
	}
	c.say("%s %s see %s in %s.", e.User, verb, titled(e.ID, e.Title), e.Source)
	c.say("%s", e.Reason)
	for _, ability := range e.Abilities {
		may := "may not"
		if ability.Allowed {
			may = "may"
		}
		c.say("They %s %s %s.", may, ability.Action, ability.ID)
	}
	if a := e.Account; a != nil {
		names := slices.DeleteFunc([]string{a.Name, a.Login, a.Email, "id " + a.ID}, func(name string) bool { return name == "" })
		c.say("")
		c.say("Account: %s", strings.Join(slices.Compact(names), ", "))
	}
	if len(e.Tokens) > 0 {
		c.say("Tokens that open it: %s", strings.Join(e.Tokens, ", "))
	}
	for _, fence := range e.Fences {
		until := "it is lifted once the documents behind it have been rewritten"
		c.say("Hidden, whatever the tokens say, by a fence on %s, raised %s: %s.", fence.Covers, relative(fence.Since, ""), cmp.Or(fence.Cause, until))
	}
	if len(e.Clauses) > 0 {
		c.say("")
		table := newTable(c.out, "CLAUSE", "FROM", "DECIDED BY")
		for _, clause := range e.Clauses {
			verdict := "DENIES"
			if clause.Allows {
				verdict = "passes"
			}
			table.Row(verdict, clause.Origin, clause.Reason)
		}
		if err := table.Flush(); err != nil {
			return err
		}
	}
	return c.printEvidence(e.Evidence, e.Notes)
}

func titled(id, title string) string {
	if strings.HasSuffix(id, title) {
		return id
	}
	return id + " (" + title + ")"
}

func (c *cli) printEvidence(evidence []explain.Evidence, notes []string) error {
	c.say("")
	table := newTable(c.out, "EVIDENCE", "AGE")
	for _, e := range evidence {
		var age string
		if !e.At.IsZero() {
			age = max(time.Since(e.At), 0).Round(time.Second).String()
		}
		table.Row(e.What, cmp.Or(age, "never"))
	}
	err := table.Flush()
	c.printNotes(notes)
	return err
}

func (c *cli) printNotes(notes []string) {
	for _, note := range notes {
		c.say("")
		c.say("%s", note)
	}
}
