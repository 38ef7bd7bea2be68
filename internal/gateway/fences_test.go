package gateway

import (
	"reflect"
	"testing"

	"github.com/aclsync/aclsync/internal/gateway/query"
	"github.com/aclsync/aclsync/internal/store"
)

func TestAFenceCoversAWholeIndexThatCannotMatchItExactly(t *testing.T) {
	fences := []store.Fence{{Scope: store.Scope{ID: "HR/Pay", Tree: true}}}
	for fields, wantAll := range map[string]bool{
		`"id": {"type": "keyword"}`:                                 false,
		`"id": {"type": "text"}`:                                    true,
		`"id": {"type": "keyword"}, "containers": {"type": "text"}`: true,
	} {
		mapping, err := query.ParseMapping([]byte(`{"properties": {"_aclsync": {"properties": {` + fields + `}}}}`))
		if err != nil {
			t.Fatal(err)
		}
		if all := reflect.DeepEqual(behind(fences, mapping), query.Everything()); all != wantAll {
			t.Errorf("%s: covers everything: %v", fields, all)
		}
	}
}
