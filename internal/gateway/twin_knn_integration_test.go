//go:build integration && extra

package gateway_test

import (
	"testing"

	"github.com/aclsync/aclsync/internal/testbed"
)

// TestOpenSearchKNNTwins covers OpenSearch's vectors, which the default engine lacks.
func TestOpenSearchKNNTwins(t *testing.T) {
	t.Parallel()
	runTwins(t, testbed.OpenSearchKNN(t))
}
