//go:build extra

package testbed

import "testing"

// OpenSearchKNN returns the node at $ACLSYNC_TEST_KNN, or else starts one for this test. The node has
// k-NN, reindex and painless, and no security plugin. It needs Java 21 or later, so only a test with
// the build tag `extra` can ask for it.
func OpenSearchKNN(t testing.TB) Engine {
	t.Helper()
	return namedOrStarted(t, "ACLSYNC_TEST_KNN", "opensearch.sh", "3.5.0")
}
