package scheduler

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/aclsync/aclsync/connectors"
)

func TestAStormOfHintsKeepsItsTrees(t *testing.T) {
	folder := connectors.Scope{ID: "hr", Tree: true}
	for _, files := range []int{1, maxGathered} {
		hints := &inbox{arrived: make(chan struct{}, 1)}
		hints.put(connectors.Hint{Scopes: []connectors.Scope{folder}}, time.Now())
		for i := range maxGathered {
			hints.put(connectors.Hint{Scopes: []connectors.Scope{{ID: strconv.Itoa(i % files)}}}, time.Now())
		}
		got, _ := hints.take()
		if !slices.Contains(got.Scopes, folder) || got.Documents != (files > 1) {
			t.Errorf("%d busy files leave %d scopes, and everything is asked for: %t", files, len(got.Scopes), got.Documents)
		}
	}
}
