//go:build race

package simulation

// defaultHistories is lower under the race detector, which makes each several times as slow.
const defaultHistories = 150
