package store

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/cluster"
)

// A StoredPolicy is a policy that some of a source's documents name by its token.
type StoredPolicy struct {
	Source string        `json:"source"`
	Token  string        `json:"token"`
	Policy policy.Policy `json:"policy"`
	// Granted says that a complete access-control run has given the token to those who pass.
	Granted bool `json:"granted"`
	// Unused counts the complete listings in a row in which no document had the policy.
	Unused int `json:"unused"`
}

func policyID(source, token string) string { return source + ":" + token }

// Policies returns all of a source's policies, by token. Without bodies, their Policy is nil.
func (s *Store) Policies(ctx context.Context, source string, bodies bool) ([]StoredPolicy, error) {
	if err := s.Cluster.Refresh(ctx, s.Names.Policies()); cluster.IsNoIndex(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	search := cluster.Search{Index: s.Names.Policies(), Query: cluster.Term("source", source)}
	if !bodies {
		search.Only = []string{"source", "token", "granted", "unused"}
	}
	policies, err := cluster.ScanAll(ctx, s.Cluster, search, func(hit cluster.Hit[StoredPolicy]) StoredPolicy { return hit.Source })
	slices.SortFunc(policies, func(a, b StoredPolicy) int { return cmp.Compare(a.Token, b.Token) })
	return policies, err
}

// UsePolicies makes sure that one source's policies are stored and count as used, and returns the
// tokens of those that have not been granted.
func (s *Store) UsePolicies(ctx context.Context, policies []StoredPolicy) (ungranted []string, err error) {
	for chunk := range slices.Chunk(policies, 1000) {
		refs := make([]cluster.Ref, len(chunk))
		for i, p := range chunk {
			refs[i] = cluster.Ref{Index: s.Names.Policies(), ID: policyID(p.Source, p.Token), Only: []string{"granted", "unused"}}
		}
		docs, err := s.Cluster.MultiGet(ctx, refs...)
		if err != nil {
			return nil, err
		}
		var absent []StoredPolicy
		var revived []string
		for i, p := range chunk {
			if !docs[i].Found {
				absent = append(absent, p)
			} else if err := json.Unmarshal(docs[i].Source, &p); err != nil {
				return nil, err
			}
			if p.Unused > 0 {
				revived = append(revived, p.Token)
			}
			if !p.Granted {
				ungranted = append(ungranted, p.Token)
			}
		}
		if err := errors.Join(s.addPolicies(ctx, absent), s.MarkUnused(ctx, chunk[0].Source, revived, 0)); err != nil {
			return nil, err
		}
	}
	return ungranted, nil
}

func (s *Store) addPolicies(ctx context.Context, policies []StoredPolicy) error {
	ops := make([]cluster.Op, len(policies))
	for i, p := range policies {
		body, err := json.Marshal(p)
		if err != nil {
			return err
		}
		ops[i] = cluster.Op{Action: cluster.Put, ID: policyID(p.Source, p.Token), Body: body}
	}
	return s.Cluster.BulkAll(ctx, s.Names.Policies(), ops, func(e *cluster.Error) bool { return cluster.IsConflict(e) })
}

// MarkGranted records that the tokens have been given to those who pass their policies.
func (s *Store) MarkGranted(ctx context.Context, source string, tokens []string) error {
	return s.changePolicies(ctx, source, tokens, cluster.Patch, `{"granted":true}`)
}

// MarkUnused sets the number of complete listings that have not used the policies.
func (s *Store) MarkUnused(ctx context.Context, source string, tokens []string, listings int) error {
	return s.changePolicies(ctx, source, tokens, cluster.Patch, fmt.Sprintf(`{"unused":%d}`, listings))
}

// DropPolicies deletes policies.
func (s *Store) DropPolicies(ctx context.Context, source string, tokens []string) error {
	return s.changePolicies(ctx, source, tokens, cluster.Delete, "")
}

func (s *Store) changePolicies(ctx context.Context, source string, tokens []string, action cluster.Action, body string) error {
	ops := make([]cluster.Op, len(tokens))
	for i, token := range tokens {
		ops[i] = cluster.Op{Action: action, ID: policyID(source, token), Body: []byte(body)}
	}
	return s.Cluster.BulkAll(ctx, s.Names.Policies(), ops, func(e *cluster.Error) bool { return e.Status == http.StatusNotFound })
}

// PolicyOf returns the policy behind a token, which is nil if it is not stored.
func (s *Store) PolicyOf(ctx context.Context, source, token string) (policy.Policy, error) {
	var stored StoredPolicy
	_, err := s.Cluster.Get(ctx, s.Names.Policies(), policyID(source, token), &stored)
	return stored.Policy, err
}
