// Package simulation runs aclsync's scheduler, syncs and key manager through random histories of
// changes and faults, against a source and a cluster in memory and on a fake clock.
//
// A history's seed decides its source, its changes and its faults. The order in which goroutines
// run is not seeded, so a failure may take several tries to come back:
//
//	go test ./internal/testbed/simulation -seed 123 -histories 1 -count 20
//
// knowledge_test.go says what aclsync counts as knowing, and oracle_test.go what is checked.
package simulation
