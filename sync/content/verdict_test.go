package content

import (
	"errors"
	"testing"

	"github.com/aclsync/aclsync/connectors"
)

func TestHowFarAListingIsBelieved(t *testing.T) {
	broken := errors.New("broken")
	missing := connectors.ErrSourceMissing
	for name, c := range map[string]struct {
		listing
		want conclusion
	}{
		"an ordinary listing":               {listing{reported: true, indexed: 5}, believeAll},
		"a new and empty source":            {listing{}, believeAll},
		"an empty listing":                  {listing{indexed: 5}, stopSource},
		"an empty listing, forced":          {listing{indexed: 5, force: true}, believeAll},
		"a missing root":                    {listing{indexed: 5, err: missing}, stopSource},
		"a missing root, forced":            {listing{indexed: 5, err: missing, force: true}, believeAll},
		"a missing root on the first sync":  {listing{err: missing}, believeNothing},
		"a missing root, targeted":          {listing{targeted: true, err: missing, force: true}, stopSource},
		"a targeted scope that is gone":     {listing{targeted: true, indexed: 5}, believeAll},
		"an error before anything":          {listing{indexed: 5, err: broken}, believeNothing},
		"an error before anything, forced":  {listing{indexed: 5, err: broken, force: true}, believeNothing},
		"an error halfway":                  {listing{reported: true, indexed: 5, err: broken}, believeReported},
		"an error that it went on after":    {listing{reported: true, indexed: 5, incomplete: true}, believeReported},
		"only errors that it went on after": {listing{indexed: 5, incomplete: true}, believeReported},
	} {
		got := c.conclusion()
		if got != c.want {
			t.Errorf("%s: conclusion %d, want %d", name, got, c.want)
		}
	}
}
