package store

import (
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

func TestWhatFormat1StoredOpensWhole(t *testing.T) {
	testbed.OpensWhole[Cursor](t, "cursor")
	testbed.OpensWhole[Subscription](t, "subscription")
}
