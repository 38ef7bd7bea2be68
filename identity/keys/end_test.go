//go:build integration

package keys

import (
	"errors"
	"net/http"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/internal/cluster"
	"github.com/aclsync/aclsync/internal/store"
)

// ended returns the labels of the keys that no longer work.
func (w *world) ended(labels []string, keys ...Issued) string {
	var ended []string
	for i, key := range keys {
		if _, err := w.Authorize(w.ctx, key.ID, key.APIKey); errors.Is(err, ErrUnauthorized) {
			ended = append(ended, labels[i])
		} else {
			w.must(err)
		}
	}
	return strings.Join(ended, " ")
}

func TestDepart(t *testing.T) {
	w := newWorld(t)
	bystander := w.issue(w.newPerson(w.a))
	for name, c := range map[string]struct {
		fromA    []Departure
		leftBToo bool
		// want names the keys that end by their sources.
		want string
	}{
		"gone":                      {fromA: []Departure{{Account: "first", Cause: Gone}}, want: "a"},
		"gone from the last source": {fromA: []Departure{{Account: "first", Cause: Gone}}, leftBToo: true, want: "a ab"},
		"replaced":                  {fromA: []Departure{{Account: "first", Cause: Replaced}}, want: "a ab"},
		"disabled":                  {fromA: []Departure{{Account: "first", Cause: Disabled}}, want: "a ab b"},
		"gone and disabled":         {fromA: []Departure{{Account: "first", Cause: Gone}, {Account: "first", Cause: Disabled}}, want: "a ab b"},
		"other accounts":            {fromA: []Departure{{Account: "earlier", Cause: Replaced}, {Cause: Replaced}}},
		"another realm":             {fromA: []Departure{{Account: "other", Realm: "south", Cause: Disabled}}},
	} {
		user := w.newPerson(w.a, w.b)
		keys := []Issued{w.issue(user, w.a), w.issue(user), w.issue(user, w.b), bystander}
		if c.leftBToo {
			w.must(w.forget(w.b, user))
		}
		for i := range c.fromA {
			c.fromA[i].User = user
		}
		w.must(w.Depart(w.ctx, w.a, c.fromA))
		if got := w.ended([]string{"a", "ab", "b", "bystander"}, keys...); got != c.want {
			t.Errorf("%s: ended %q, want %q", name, got, c.want)
		}
	}
}

func TestDropSource(t *testing.T) {
	w := newWorld(t)
	stays, left := w.newPerson(w.a, w.b), w.newPerson(w.a, w.b)
	keys := []Issued{w.issue(stays, w.a), w.issue(stays), w.issue(stays, w.b), w.issue(left)}
	w.must(w.forget(w.b, left))
	w.must(w.DropSource(w.ctx, w.a))
	if got := w.ended([]string{"a", "ab", "b", "left"}, keys...); got != "a left" {
		t.Errorf("ended %q", got)
	}
}

func TestSomeoneDisabledWhileTheirKeyIsIssuedGetsNone(t *testing.T) {
	w := newWorld(t)
	user := w.newPerson(w.a, w.b)
	w.proxy.Intercept(func(_ http.ResponseWriter, r *http.Request, _ []byte, _ func([]byte) (int, []byte)) bool {
		if r.URL.Query().Get("op_type") == "create" {
			if err := errors.Join(w.forget(w.a, user), w.Depart(w.ctx, w.a, []Departure{{User: user, Account: "first", Cause: Disabled}})); err != nil {
				t.Error(err)
			}
		}
		return false
	})
	w.refuses(Request{User: user}, ErrNotFound, "no longer knows")
	if keys, err := w.List(w.ctx, user); err != nil || len(keys) != 1 || keys[0].Ended.IsZero() {
		t.Errorf("got %+v, %v", keys, err)
	}
}

func TestAKeyWhoseEndCannotBeStoredIsRefused(t *testing.T) {
	w := newWorld(t)
	key := w.issue(w.newPerson(w.a))
	stored, err := w.Get(w.ctx, key.ID)
	w.must(err)
	w.proxy.Intercept(func(rw http.ResponseWriter, r *http.Request, _ []byte, _ func([]byte) (int, []byte)) bool {
		if r.URL.Path != "/"+store.KeysIndex+"/_bulk" {
			return false
		}
		rw.WriteHeader(http.StatusTooManyRequests)
		_, _ = rw.Write([]byte(`{"error": {"type": "cluster_block_exception", "reason": "the disk is full"}}`))
		return true
	})
	_, err = w.Invalidate(w.ctx, []Key{stored}, "test")
	if !cluster.HasStatus(err, http.StatusTooManyRequests) {
		t.Errorf("got %v, want the block", err)
	}
	w.reads(key, "401")
}

func TestIssueWarnsWhenThePeopleWereNotAllRead(t *testing.T) {
	w := newWorld(t)
	user := w.newPerson(w.a)
	if warnings := w.issue(user).Warnings; len(warnings) > 0 {
		t.Errorf("after a complete reading: %q", warnings)
	}
	w.must(w.store.UpdateState(w.ctx, w.a, func(state *store.SourceState) { state.Access.Unlisted = "a referral" }))
	if warnings := w.issue(user).Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "a referral") {
		t.Errorf("after an incomplete reading: %q", warnings)
	}
}
