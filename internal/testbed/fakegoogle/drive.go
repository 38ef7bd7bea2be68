package fakegoogle

import (
	"cmp"
	"crypto/md5"
	"fmt"
	"hash/crc32"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

func (w *Tenant) listDrives(c call) any {
	var rows []object
	for _, item := range w.sortedItems() {
		if item.SharedDrive && (c.is("useDomainAdminAccess") || w.opens(c.as, item, false, time.Now())) {
			rows = append(rows, describeDrive(item))
		}
	}
	return w.page(c, "drives", rows, "pageSize", 100)
}

func (w *Tenant) getDrive(c call) any {
	if item := w.visible(c, true); item != nil && item.SharedDrive {
		return describeDrive(item)
	}
	return notFound
}

func describeDrive(item *Item) object {
	r := item.restrictions
	return object{"id": item.id, "name": item.Name, "restrictions": object{"driveMembersOnly": r.MembersOnly, "domainUsersOnly": r.DomainOnly}}
}

func (w *Tenant) about(c call) any {
	return object{"user": object{"permissionId": w.permissionID(Grant{Type: "user", To: c.as})}}
}

// permissionID stands for a grantee on every item. It is not the account's id in the directory.
func (w *Tenant) permissionID(g Grant) string {
	if account := w.userID(g.To); g.Type == "user" && account != "" && !g.deleted {
		return "0" + account
	}
	return fmt.Sprintf("%x", md5.Sum(fmt.Append(nil, g.Type, g.To, g.LinkOnly, g.View)))
}

func (w *Tenant) describe(c call, item *Item) object {
	f := object{
		"id": item.id, "name": item.Name, "mimeType": cmp.Or(item.Type, "text/plain"), "version": strconv.Itoa(item.version + 1),
		"trashed": w.trashed(item), "inheritedPermissionsDisabled": item.Limited, "webViewLink": "https://drive.example.test/" + item.id,
		// The time follows the text alone, as sharing a file does not modify it.
		"modifiedTime": time.Unix(int64(crc32.ChecksumIEEE([]byte(item.Text))), 0).UTC(),
	}
	if item.Type == "" {
		f["size"], f["md5Checksum"] = strconv.Itoa(len(item.Text)), fmt.Sprintf("%x", md5.Sum([]byte(item.Text)))
	}
	if item.Parent != "" {
		f["parents"] = []string{item.Parent}
	}
	if drive := w.driveOf(item); drive != "" {
		f["driveId"], f["hasAugmentedPermissions"] = drive, len(item.Grants) > 0
		return f
	}
	f["ownedByMe"], f["owners"] = item.Owner == c.as, []object{{"emailAddress": item.Owner}}
	var ids []any
	permissions := w.permissions(item)
	for _, p := range permissions {
		ids = append(ids, p["id"])
	}
	if f["permissionIds"] = ids; item.Owner == c.as && !item.Opaque {
		f["permissions"] = permissions[:min(len(permissions), w.pageSize)]
	}
	return f
}

// permissions has one entry for each grantee, however many grants reach them.
func (w *Tenant) permissions(item *Item) (rows []object) {
	for _, r := range w.reaches(item) {
		if r.blocked && !item.Limited {
			continue
		}
		id := w.permissionID(r.Grant)
		i := slices.IndexFunc(rows, func(p object) bool { return p["id"] == id })
		if i < 0 {
			p := object{"id": id, "type": r.Type, "role": cmp.Or(r.Role, "reader"), "permissionDetails": []object{}}
			if r.Type == "user" || r.Type == "group" {
				p["emailAddress"], p["deleted"] = cmp.Or(r.formerly, r.To), r.deleted
			} else if p["allowFileDiscovery"] = !r.LinkOnly; r.Type == "domain" {
				p["domain"] = r.To
			}
			if r.blocked {
				p["view"] = "metadata"
			} else if r.View != "" {
				p["view"] = r.View
			}
			if !r.Expires.IsZero() {
				p["expirationTime"] = r.Expires
			}
			i, rows = len(rows), append(rows, p)
		}
		p := rows[i]
		if !r.blocked && p["view"] == "metadata" {
			delete(p, "view")
		}
		if r.Expires.IsZero() && !r.blocked {
			delete(p, "expirationTime")
		}
		kind := map[bool]string{true: "member", false: "file"}[r.from.SharedDrive]
		p["permissionDetails"] = append(p["permissionDetails"].([]object), object{"permissionType": kind, "inherited": r.from != item})
	}
	return rows
}

func (w *Tenant) listFiles(c call) any {
	drive := c.FormValue("driveId")
	if drive != "" && (c.FormValue("corpora") != "drive" || !c.is("supportsAllDrives") || !c.is("includeItemsFromAllDrives")) {
		return refusal{http.StatusForbidden, "includeTeamDriveItemsRequired"}
	}
	if drive != "" && (w.items[drive] == nil || !w.opens(c.as, w.items[drive], false, time.Now())) {
		return notFound
	}
	items := slices.DeleteFunc(w.sortedItems(), func(item *Item) bool {
		return item.SharedDrive || w.driveOf(item) != drive || !w.opens(c.as, item, false, time.Now())
	})
	for term := range strings.SplitSeq(c.FormValue("q"), " and ") {
		var keep func(*Item) bool
		switch parent, isParent := strings.CutSuffix(term, "' in parents"); {
		case term == "trashed = false":
			keep = func(item *Item) bool { return !w.trashed(item) }
		case term == "'me' in owners":
			keep = func(item *Item) bool { return item.Owner == c.as }
		case term == "mimeType = '"+Folder+"'", term == "mimeType != '"+Folder+"'":
			keep = func(item *Item) bool { return (item.Type == Folder) != strings.Contains(term, "!") }
		case isParent:
			keep = func(item *Item) bool { return "'"+item.Parent == parent }
		default:
			return refusal{http.StatusBadRequest, "invalid"}
		}
		items = slices.DeleteFunc(items, func(item *Item) bool { return !keep(item) })
	}
	var rows []object
	for _, item := range items {
		rows = append(rows, w.describe(c, item))
	}
	answer := w.page(c, "files", rows, "pageSize", 1000)
	if page, ok := answer.(object); ok {
		page["incompleteSearch"] = false
	}
	return answer
}

// visible returns nil for an item that the caller is not to know of.
func (w *Tenant) visible(c call, allDrives bool) *Item {
	item := w.items[c.PathValue("id")]
	if item == nil || w.driveOf(item) != "" && !allDrives {
		return nil
	}
	if item.SharedDrive && c.is("useDomainAdminAccess") || w.opens(c.as, item, true, time.Now()) {
		return item
	}
	return nil
}

func (w *Tenant) getFile(c call) any {
	switch item := w.visible(c, c.is("supportsAllDrives")); {
	case item == nil:
		return notFound
	case c.FormValue("alt") != "media":
		return w.describe(c, item)
	case item.Type != "":
		return refusal{http.StatusForbidden, "fileNotDownloadable"}
	default:
		return item.Text
	}
}

func (w *Tenant) export(c call) any {
	switch item := w.visible(c, true); {
	case item == nil:
		return notFound
	case item.Type != Doc || c.FormValue("mimeType") != "application/pdf":
		return refusal{http.StatusForbidden, "fileNotExportable"}
	case item.Huge:
		return refusal{http.StatusForbidden, "exportSizeLimitExceeded"}
	default:
		return "%PDF-1.4\n% " + item.Text // Only the start of one.
	}
}

func (w *Tenant) listPermissions(c call) any {
	switch item := w.visible(c, c.is("supportsAllDrives")); {
	case item == nil:
		return notFound
	case item.Opaque:
		return refusal{http.StatusForbidden, "insufficientFilePermissions"}
	default:
		return w.page(c, "permissions", w.permissions(item), "pageSize", 100)
	}
}
