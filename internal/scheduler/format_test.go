package scheduler

import (
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

func TestWhatFormat1StoredOpensWhole(t *testing.T) {
	testbed.OpensWhole[subscription](t, "subscription")
}
