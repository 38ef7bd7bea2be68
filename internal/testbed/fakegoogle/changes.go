package fakegoogle

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

type change struct {
	id      string
	isDrive bool
}

// A Channel is a subscription to one change log.
type Channel struct {
	ID, Type, Address, Token, ResourceID string
	Expiration                           int64 `json:",string"`

	owner string
}

// ExpireCursors makes every page token of the change logs invalid.
func (t *Tenant) ExpireCursors() { t.Change(func() { t.epoch++ }) }

// Channels returns the subscriptions that have not been stopped.
func (t *Tenant) Channels() (open []Channel) {
	t.Change(func() { open = slices.Collect(maps.Values(t.channels)) })
	return open
}

func (c call) log() string { return cmp.Or(c.FormValue("driveId"), c.as) }

func (t *Tenant) position(n int) string { return fmt.Sprintf("%d-%d", t.epoch, n) }

func (t *Tenant) startToken(c call) any {
	return object{"startPageToken": t.position(len(t.logs[c.log()]))}
}

func (t *Tenant) listChanges(c call) any {
	var epoch, from int
	if _, err := fmt.Sscanf(c.FormValue("pageToken"), "%d-%d", &epoch, &from); err != nil || epoch != t.epoch {
		return refusal{http.StatusBadRequest, "invalid"}
	}
	if c.FormValue("driveId") != "" && !c.includesSharedDrives() {
		return refusal{http.StatusForbidden, "includeTeamDriveItemsRequired"}
	}
	page := fakeserver.PageOf(t.logs[c.log()], from, t.pageSize)
	rows := []object{}
	for _, entry := range page.Rows {
		item := t.items[entry.id]
		switch {
		case entry.isDrive:
			rows = append(rows, object{"changeType": "drive", "driveId": entry.id})
		case item == nil || t.driveOf(item) != c.FormValue("driveId") || !t.opens(c.as, item, false, time.Now()):
			rows = append(rows, object{"changeType": "file", "fileId": entry.id, "removed": true})
		default:
			rows = append(rows, object{"changeType": "file", "fileId": entry.id, "file": t.describe(c, item)})
		}
	}
	if page.More {
		return object{"changes": rows, "nextPageToken": t.position(page.Next)}
	}
	return object{"changes": rows, "newStartPageToken": t.position(page.Next)}
}

func (t *Tenant) watch(c call) any {
	var ch Channel
	if err := json.NewDecoder(c.Body).Decode(&ch); err != nil {
		return refusal{http.StatusBadRequest, "invalid"}
	}
	usableID := t.channels[ch.ID].ID == "" && len(ch.ID) <= 64
	if !usableID || ch.Type != "web_hook" || c.FormValue("pageToken") == "" {
		return refusal{http.StatusBadRequest, "invalid"}
	}
	ch.ResourceID = "log-" + c.log()
	ch.owner = c.as
	ch.Expiration = min(cmp.Or(ch.Expiration, time.Now().Add(time.Hour).UnixMilli()), time.Now().Add(7*24*time.Hour).UnixMilli())
	t.channels[ch.ID] = ch
	return object{"id": ch.ID, "resourceId": ch.ResourceID, "expiration": strconv.FormatInt(ch.Expiration, 10)}
}

func (t *Tenant) stop(c call) any {
	var ch Channel
	if err := json.NewDecoder(c.Body).Decode(&ch); err != nil {
		return notFound
	}
	open := t.channels[ch.ID]
	if open.ResourceID != ch.ResourceID || open.owner != c.as {
		return notFound
	}
	delete(t.channels, ch.ID)
	return nil
}
