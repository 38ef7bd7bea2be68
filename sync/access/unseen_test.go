package access

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/aclsync/aclsync/connectors"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/store"
)

func TestWhatALookUpOfUnseenPeopleConcludes(t *testing.T) {
	var unseen []storedPerson
	var accounts []string
	for i := range 30 {
		unseen = append(unseen, storedPerson{id: "p" + strconv.Itoa(i), account: strconv.Itoa(i)})
		accounts = append(accounts, strconv.Itoa(i))
	}
	found := []identity.User{{StableID: "0"}, {StableID: "1", Disabled: true}, {StableID: "2", Expires: noon}}
	for name, test := range map[string]struct {
		given               lookUp
		keep, remove, strip int
	}{
		"the source cannot say":      {given: lookUp{stored: 40}, keep: 30},
		"one is deleted":             {given: lookUp{stored: 40, answer: connectors.Accounts{Gone: accounts[:1]}}, keep: 29, remove: 1},
		"two may no longer sign in":  {given: lookUp{stored: 40, answer: connectors.Accounts{Found: found}}, keep: 28, remove: 2},
		"most are deleted":           {given: lookUp{stored: 40, answer: connectors.Accounts{Gone: accounts}}, strip: 30},
		"that is forced":             {given: lookUp{stored: 40, answer: connectors.Accounts{Gone: accounts}, force: true}, remove: 30},
		"as many among a great many": {given: lookUp{stored: 1000, answer: connectors.Accounts{Gone: accounts}}, remove: 30},
	} {
		test.given.unseen = unseen
		test.given.now = noon
		got := test.given.conclude()
		counts := []int{len(got.keep), len(got.remove), len(got.strip), len(got.departures)}
		if want := []int{test.keep, test.remove, test.strip, test.remove}; !slices.Equal(counts, want) {
			t.Errorf("%s: kept, removed, stripped and departed are %v, want %v", name, counts, want)
		}
	}
}

func TestAnUnseenPersonLosesTheirTokensAfterMaxStaleness(t *testing.T) {
	lastSeen := time.Now().Add(-time.Hour)
	for limit, want := range map[time.Duration]int{0: 1, time.Minute: 0, 2 * time.Hour: 1} {
		var d store.AccessDocument
		d.Params().Tokens = []string{"x"}
		d.Mark.StaleAt = staleAt(lastSeen, limit)
		if got := d.TokensAt(time.Now()); len(got) != want {
			t.Errorf("with max_staleness %s, the tokens are %v", limit, got)
		}
	}
}
