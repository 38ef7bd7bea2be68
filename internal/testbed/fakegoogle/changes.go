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
func (w *Tenant) ExpireCursors() { w.Change(func() { w.epoch++ }) }

// Channels returns the subscriptions that have not been stopped.
func (w *Tenant) Channels() (open []Channel) {
	w.Change(func() { open = slices.Collect(maps.Values(w.channels)) })
	return open
}

func (c call) log() string { return cmp.Or(c.FormValue("driveId"), c.as) }

func (w *Tenant) position(n int) string { return fmt.Sprintf("%d-%d", w.epoch, n) }

func (w *Tenant) startToken(c call) any {
	return object{"startPageToken": w.position(len(w.logs[c.log()]))}
}

func (w *Tenant) listChanges(c call) any {
	var epoch, from int
	if _, err := fmt.Sscanf(c.FormValue("pageToken"), "%d-%d", &epoch, &from); err != nil || epoch != w.epoch {
		return refusal{http.StatusBadRequest, "invalid"}
	}
	if c.FormValue("driveId") != "" && (!c.is("supportsAllDrives") || !c.is("includeItemsFromAllDrives")) {
		return refusal{http.StatusForbidden, "includeTeamDriveItemsRequired"}
	}
	page := fakeserver.PageOf(w.logs[c.log()], from, w.pageSize)
	rows := []object{}
	for _, entry := range page.Rows {
		switch item := w.items[entry.id]; {
		case entry.isDrive:
			rows = append(rows, object{"changeType": "drive", "driveId": entry.id})
		case item == nil || w.driveOf(item) != c.FormValue("driveId") || !w.opens(c.as, item, false, time.Now()):
			rows = append(rows, object{"changeType": "file", "fileId": entry.id, "removed": true})
		default:
			rows = append(rows, object{"changeType": "file", "fileId": entry.id, "file": w.describe(c, item)})
		}
	}
	if page.More {
		return object{"changes": rows, "nextPageToken": w.position(page.Next)}
	}
	return object{"changes": rows, "newStartPageToken": w.position(page.Next)}
}

func (w *Tenant) watch(c call) any {
	var ch Channel
	if json.NewDecoder(c.Body).Decode(&ch) != nil || ch.Type != "web_hook" || c.FormValue("pageToken") == "" || w.channels[ch.ID].ID != "" || len(ch.ID) > 64 {
		return refusal{http.StatusBadRequest, "invalid"}
	}
	ch.ResourceID, ch.owner = "log-"+c.log(), c.as
	ch.Expiration = min(cmp.Or(ch.Expiration, time.Now().Add(time.Hour).UnixMilli()), time.Now().Add(7*24*time.Hour).UnixMilli())
	w.channels[ch.ID] = ch
	return object{"id": ch.ID, "resourceId": ch.ResourceID, "expiration": strconv.FormatInt(ch.Expiration, 10)}
}

func (w *Tenant) stop(c call) any {
	var ch Channel
	if json.NewDecoder(c.Body).Decode(&ch) != nil || w.channels[ch.ID].ResourceID != ch.ResourceID || w.channels[ch.ID].owner != c.as {
		return notFound
	}
	delete(w.channels, ch.ID)
	return nil
}
