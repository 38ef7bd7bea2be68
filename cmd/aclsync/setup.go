package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/aclsync/aclsync/config"
	"github.com/aclsync/aclsync/identity/keys"
	"github.com/aclsync/aclsync/identity/roles"
	"github.com/aclsync/aclsync/internal/app"
	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

const lookupWarning = `The lookup role is only for applications that write the queries themselves. Whoever can send their own
query under it can learn of documents that they may not see: a global aggregation counts them all, and suggesters
and min_doc_count: 0 list their words. It also shows the token field, and knows nothing of stopped sources or
of permissions that expire. Give people keys for the gateway, which refuses those features.`

// adminPasswordVariable keeps the password off the command line, which other users can read.
const adminPasswordVariable = "ACLSYNC_SETUP_PASSWORD"

type setupOptions struct {
	print, lookup bool
	name, admin   string
	rules         []string
}

func (c *cli) setupCommand() *cobra.Command {
	var o setupOptions
	cmd := &cobra.Command{
		Use:   "setup",
		Short: "Install the least-privilege cluster role for aclsync's own account",
		Long: "Installs a role with what syncing and the gateway need, and what the configured roles and the live keys reach.\n" +
			"Run it again when those reach further.\n\n" + lookupWarning,
		Example: "  " + adminPasswordVariable + "=… aclsync setup --admin admin\n  aclsync setup --print --rule 'logs_*/write'",
		Args:    cobra.NoArgs,
	}
	cmd.RunE = c.withApp(func(ctx context.Context, a *app.App, _ []string) error {
		if !cmd.Flags().Changed("name") {
			o.name = a.Store.Names.Label()
		}
		return c.setup(ctx, a, o)
	})
	flags := cmd.Flags()
	flags.BoolVar(&o.print, "print", false, "show the roles, and install nothing")
	flags.BoolVar(&o.lookup, "lookup-role", false, "add OpenSearch's own document-level role, for accounts that sign in to the cluster")
	flags.StringVar(&o.name, "name", "aclsync", "the role's `NAME`; the lookup role is NAME_lookup. With cluster.prefix the default is aclsync.PREFIX")
	flags.StringVar(&o.admin, "admin", "", "sign in as this `USER`, with the password in $"+adminPasswordVariable+" (default cluster.username)")
	flags.StringArrayVar(&o.rules, "rule", nil, "a further `PATTERN/PERMISSION` that keys will be given")
	return cmd
}

func (c *cli) setup(ctx context.Context, a *app.App, o setupOptions) error {
	if o.name == "" {
		return usage("--name is empty")
	}
	client, err := c.signIn(a.Config.Cluster, o.admin)
	if err != nil {
		return err
	}
	defer client.Close()
	needs, err := c.needs(ctx, a, client, o)
	if err != nil {
		return err
	}
	wanted := []store.ClusterRole{store.AccountRole(o.name, needs)}
	if o.lookup {
		if needs.Elasticsearch {
			return usage("Elasticsearch refuses a terms lookup in a role; use keys.backend: elasticsearch in place of --lookup-role")
		}
		wanted = append(wanted, store.LookupRole(o.name+"_lookup", a.Store.Names, a.Config.SourceNames()))
		fmt.Fprintln(c.errOut, lookupWarning)
	}
	if !o.print {
		if err := install(ctx, client, wanted); err != nil {
			return err
		}
	}
	return c.print(struct {
		Installed bool                `json:"installed"`
		Roles     []store.ClusterRole `json:"roles"`
	}{!o.print, wanted}, func() error { return c.printRoles(wanted, needs, o) })
}

func (c *cli) signIn(login config.Cluster, admin string) (*cluster.Client, error) {
	if admin != "" {
		login.Username = admin
		login.Password = config.NewSecret(os.Getenv(adminPasswordVariable))
		if !login.Password.IsSet() {
			return nil, usage("--admin needs that account's password in $%s", adminPasswordVariable)
		}
	}
	return cluster.New(login, c.log)
}

// A clusterReader is a connector that reads its documents from the cluster, under our own account.
type clusterReader interface {
	ClusterIndexes() []string
}

func (c *cli) needs(ctx context.Context, a *app.App, client *cluster.Client, o setupOptions) (store.RoleNeeds, error) {
	n := store.RoleNeeds{Names: a.Store.Names, NativeKeys: a.Config.Keys.Backend == config.BackendElasticsearch}
	for _, text := range o.rules {
		rule, err := roles.ParseRule(text)
		if err != nil {
			return n, usageError{err}
		}
		n.Rules = append(n.Rules, rule)
	}
	for _, role := range a.Config.Roles {
		n.Rules = append(n.Rules, role.Compile().Rules...)
	}
	for _, source := range a.Config.Sources {
		if reader, ok := source.Connector.(clusterReader); ok {
			for _, pattern := range reader.ClusterIndexes() {
				n.Rules = append(n.Rules, roles.Rule{Pattern: pattern, Permission: roles.Read})
			}
		}
	}
	engine, err := client.Info(ctx)
	if err != nil && !o.print {
		return n, adminHint(err)
	} else if err != nil {
		c.log.Warn("the engine is taken from keys.backend, and keys already issued are left out", zap.Error(err))
		n.Elasticsearch = n.NativeKeys
		return n, nil
	}
	n.Elasticsearch = engine.Product == "Elasticsearch"
	issued, err := keys.NewManager(store.NewWithPrefix(client, a.Config.Cluster.Prefix), a.Config, c.log).List(ctx, "")
	if err != nil {
		c.log.Warn("keys already issued are left out", zap.Error(err))
	}
	for _, key := range issued {
		if key.Live(time.Now()) {
			n.Rules = append(n.Rules, key.Own.Rules()...)
		}
	}
	return n, nil
}

func install(ctx context.Context, client *cluster.Client, wanted []store.ClusterRole) error {
	for _, role := range wanted {
		if err := role.Install(ctx, client); err != nil {
			return adminHint(err)
		}
	}
	return nil
}

func adminHint(err error) error {
	switch {
	case cluster.HasStatus(err, http.StatusUnauthorized), cluster.HasStatus(err, http.StatusForbidden):
		return fmt.Errorf("%w; name the cluster's administrator with --admin and $%s, or give them the output of --print", err, adminPasswordVariable)
	case cluster.HasStatus(err, http.StatusBadRequest), cluster.HasStatus(err, http.StatusMethodNotAllowed):
		return fmt.Errorf("%w; a cluster without security needs no role", err)
	}
	return err
}

func (c *cli) printRoles(wanted []store.ClusterRole, needs store.RoleNeeds, o setupOptions) error {
	if !o.print {
		fmt.Fprintf(c.out, "Installed the role %s. Give it, and no other, to the account in cluster.username.\n", wanted[0].Name)
		if rules := needs.Covered(); len(rules) > 0 {
			fmt.Fprintf(c.out, "For roles and keys it also covers %s.\n", safeLine(strings.Join(rules, ", ")))
		}
		if o.lookup {
			fmt.Fprintf(c.out, "Installed the role %s. Give it to accounts whose name is a user id.\n", wanted[1].Name)
		}
		return nil
	}
	for _, role := range wanted {
		body, err := json.MarshalIndent(role.Body, "", "  ")
		if err != nil {
			return err
		}
		fmt.Fprintf(c.out, "PUT %s\n%s\n", role.Path, body)
	}
	return nil
}
