package main

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/identity/roles"
	"github.com/aclsync/aclsync/internal/app"
)

const byCommand = "the command line"

func (c *cli) keyCommand() *cobra.Command {
	return group("key", "Issue, list and invalidate keys", c.keyIssueCommand(), c.keyListCommand(), c.keyInvalidateCommand(), c.keyAcceptRestoredCommand())
}

// issueOptions are the flags of `key issue`.
type issueOptions struct {
	keys.Request
	ttl               duration
	rules, attributes []string
	extendedACL       bool
}

func (c *cli) keyIssueCommand() *cobra.Command {
	o := issueOptions{Request: keys.Request{By: byCommand}}
	cmd := &cobra.Command{
		Use:   "issue USER | --service NAME",
		Short: "Issue a key for a person or a service",
		Long: "Issues a key that follows a person's permissions until it expires. USER is a user id, mail address or login.\n" +
			"A service's key has no token filter, and reaches only what its roles and rules allow.",
		Example: `  aclsync key issue ada@example.com --ttl 8h
  aclsync key issue ada --role care --attr department=12
  aclsync key issue --service shipper --rule 'logs_*/write' --extended-acl`,
		Args: cobra.MaximumNArgs(1),
		RunE: c.withApp(func(ctx context.Context, a *app.App, args []string) error {
			if o.Sources != nil && len(o.Sources) == 0 {
				return usage("--source is empty; name a source, or leave the flag out for every source")
			}
			request, err := o.request(args)
			if err != nil {
				return err
			}
			issued, err := a.Keys.Issue(ctx, request)
			if err != nil {
				return err
			}
			for _, warning := range issued.Warnings {
				fmt.Fprintln(c.errOut, "aclsync: warning:", safeLine(warning))
			}
			return c.print(issued, func() error { return c.printIssued(issued) })
		}),
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&o.Sources, "source", nil, "a `SOURCE` that the key reads (default every source that knows the person)")
	flags.Var(&o.ttl, "ttl", "how long the key lasts, such as 90m or 7d (default keys.default_ttl)")
	flags.StringVar(&o.Name, "name", "", "a name by which to recognise the key")
	flags.StringVar(&o.Service, "service", "", "issue it to the service of this `NAME`, and not to a person")
	flags.StringSliceVar(&o.Roles, "role", nil, "a configured `ROLE` that says what the key reaches")
	flags.StringArrayVar(&o.attributes, "attr", nil, "a `NAME=VALUE` for ${attr.internal.NAME} in the roles' queries; repeat a name for a list")
	flags.StringArrayVar(&o.rules, "rule", nil, "a `PATTERN/PERMISSION` of the key's own: deny, admin, readwrite, read or write")
	flags.BoolVar(&o.extendedACL, "extended-acl", false, "open /_mget, /_msearch and /_bulk as far as the rules allow each of their parts")
	return cmd
}

func (o *issueOptions) request(args []string) (keys.Request, error) {
	r := o.Request
	forPerson := len(args) > 0
	forService := r.Service != ""
	if forPerson == forService {
		return r, usage("give either a person as the argument, or a service with --service NAME")
	}
	r.User = strings.Join(args, "")
	r.TTL = time.Duration(o.ttl.Duration)
	if o.extendedACL && len(o.rules)+len(r.Roles) == 0 {
		return r, usage("--extended-acl needs a --rule or a --role")
	}
	own := roles.Role{ExtendedACL: o.extendedACL}
	for _, text := range o.rules {
		rule, err := roles.ParseRule(text)
		if err != nil {
			return r, usageError{err}
		}
		own.Rules = append(own.Rules, rule)
	}
	if own.ExtendedACL || len(own.Rules) > 0 {
		r.Own = roles.Set{own}
	}
	values := map[string][]string{}
	for _, text := range o.attributes {
		name, value, ok := strings.Cut(text, "=")
		if !ok || name == "" {
			return r, usage("--attr takes NAME=VALUE, not %q", text)
		}
		values[name] = append(values[name], value)
	}
	r.Attributes = map[string]json.RawMessage{}
	for name, list := range values {
		var value any = list
		if len(list) == 1 {
			value = list[0]
		}
		r.Attributes[name], _ = json.Marshal(value) // Strings always encode.
	}
	return r, nil
}

func (c *cli) printIssued(issued keys.Issued) error {
	table := newTable(c.out, "Key", issued.ID)
	table.Row("For", showHolder(issued.User, issued.Service))
	if issued.Service == "" {
		table.Row("Sources", strings.Join(issued.Sources, ", "))
	}
	table.Row("Expires", showTime(time.UnixMilli(issued.Expiration)))
	err := table.Flush()
	fmt.Fprintf(c.out, "\nSend this header, which cannot be shown again:\nAuthorization: %s\n", issued.Authorization)
	return err
}

func showHolder(user, service string) string {
	if service != "" {
		return service + " (service)"
	}
	return user
}

func (c *cli) keyListCommand() *cobra.Command {
	var user string
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List keys, without their secrets",
		Args:  cobra.NoArgs,
		RunE: c.withCluster(func(ctx context.Context, a *app.App, _ []string) error {
			found, err := a.Keys.List(ctx, user)
			if err != nil {
				return err
			}
			summaries := keys.Summarise(found)
			return c.print(struct {
				Keys []keys.Summary `json:"keys"`
			}{summaries}, func() error {
				table := newTable(c.out, "ID", "NAME", "USER", "SOURCES", "ROLES", "EXPIRES", "STATUS")
				for _, k := range summaries {
					table.Row(k.ID, k.Name, showHolder(k.User, k.Service), strings.Join(k.Sources, ","),
						strings.Join(slices.Concat(k.Roles, k.Rules), ","), showTime(time.UnixMilli(k.Expiration)), k.Status)
				}
				return table.Flush()
			})
		}),
	}
	cmd.Flags().StringVar(&user, "user", "", "only the keys of this `USER`")
	return cmd
}

func (c *cli) keyInvalidateCommand() *cobra.Command {
	var user string
	cmd := &cobra.Command{
		Use:   "invalidate [ID...]",
		Short: "End keys at once, on every gateway",
		RunE: c.withCluster(func(ctx context.Context, a *app.App, ids []string) error {
			found, err := findKeys(ctx, a, ids, user)
			if err != nil {
				return err
			}
			ended, err := a.Keys.Invalidate(ctx, found, "invalidated from "+byCommand)
			if err != nil {
				return err
			}
			return c.print(struct {
				Invalidated []string `json:"invalidated"`
			}{ended}, func() error {
				_, err := fmt.Fprintf(c.out, "Invalidated %d; %d had already ended.\n", len(ended), len(found)-len(ended))
				return err
			})
		}),
	}
	cmd.Flags().StringVar(&user, "user", "", "all the keys of this `USER`")
	return cmd
}

func (c *cli) keyAcceptRestoredCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "accept-restored",
		Short: "Let the keys of a restored keys index work again",
		Long: "After .aclsync-keys is restored from a backup, its keys are refused, because some may have been ended since.\n" +
			"Sync and invalidate those first. This command then lets all the others work again.",
		Args: cobra.NoArgs,
		RunE: c.withCluster(func(ctx context.Context, a *app.App, _ []string) error {
			accepted, err := a.Keys.AcceptRestored(ctx, byCommand)
			if err != nil {
				return err
			}
			return c.print(struct {
				Accepted bool `json:"accepted"`
			}{accepted}, func() error {
				text := "No restored keys were waiting to be accepted."
				if accepted {
					text = "The restored keys work again, unless they have expired or been invalidated."
				}
				_, err := fmt.Fprintln(c.out, text)
				return err
			})
		}),
	}
}

func findKeys(ctx context.Context, a *app.App, ids []string, user string) (found []keys.Key, err error) {
	byID := len(ids) > 0
	byUser := user != ""
	if byID == byUser {
		return nil, usage("name keys by id, or a person with --user")
	}
	if user != "" {
		return a.Keys.List(ctx, user)
	}
	for _, id := range ids {
		key, err := a.Keys.Get(ctx, id)
		if err != nil {
			return nil, fmt.Errorf("%w; nothing was invalidated", err)
		}
		found = append(found, key)
	}
	return found, nil
}

func showTime(t time.Time) string { return t.Local().Format("2006-01-02 15:04:05 MST") }
