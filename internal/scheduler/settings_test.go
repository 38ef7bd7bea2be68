package scheduler

import (
	"slices"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/store"
)

func TestTheConfigurationThatWasReadLastWins(t *testing.T) {
	now := time.Now()
	read := func(fingerprint int64) *ownSettings {
		now = now.Add(time.Second)
		return &ownSettings{fingerprint: fingerprint, readAt: now}
	}
	var stored store.Settings
	record := func(own *ownSettings, want int64, pending ...store.Kind) {
		t.Helper()
		now = now.Add(time.Second)
		own.record(&stored, now)
		own.standing(stored)
		if stored.Fingerprint != want || !slices.Equal(stored.Pending, pending) {
			t.Fatalf("the stored settings are %+v, want %d with %v pending", stored, want, pending)
		}
	}

	serving := read(1)
	record(serving, 1)
	waiting := read(3)
	command := read(2)
	command.synced = []store.Kind{store.KindContent}
	record(command, 2, store.KindAccess)
	record(serving, 2, store.KindAccess)
	record(waiting, 2, store.KindAccess)

	reloaded := read(1)
	record(reloaded, 1, store.Kinds...)
	if serving.standing(stored) != current || command.standing(stored) != superseded {
		t.Error("going back did not bring the first instance back")
	}
}
