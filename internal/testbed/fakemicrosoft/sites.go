package fakemicrosoft

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

const downloadPath = "/_layouts/15/download.aspx"

var (
	limitedMask = object{"High": "48", "Low": "134287360"}
	readMask    = object{"High": "176", "Low": "138612833"}
)

// roleAssignments leaves out links, whose holders are in hidden groups.
func roleAssignments(i *Item) (rows []object) {
	for i.Grants == nil {
		i = i.Parent
	}
	for _, g := range i.Grants {
		member := object{"Id": 3, "PrincipalType": 1, "LoginName": loginName(g.To)}
		mask := readMask
		if group, ok := g.To.(*SiteGroup); ok {
			member = object{"Id": group.ID, "PrincipalType": 8, "LoginName": "Members"}
		}
		if g.Role == LimitedAccess {
			mask = limitedMask
		}
		if g.Link == "" && g.To != nil {
			rows = append(rows, object{"Member": member, "RoleDefinitionBindings": []object{{"BasePermissions": mask}}})
		}
	}
	return rows
}

func loginName(who Who) string {
	switch w := who.(type) {
	case *User:
		return "i:0#.f|membership|" + strings.ToLower(w.UPN)
	case *Group:
		if w.Unified {
			return "c:0o.c|federateddirectoryclaimprovider|" + w.ID
		}
		return "c:0t.c|tenant|" + w.ID
	case Owners:
		return loginName(w.Of) + "_o"
	case Claim:
		return string(w)
	}
	return `SHAREPOINT\system`
}

func (t *Tenant) siteUsers(list []Who) []object {
	rows := []object{}
	for _, who := range list {
		row := object{"LoginName": loginName(who), "AadObjectId": nil}
		if u, ok := who.(*User); ok && !t.NoObjectIDs {
			row["AadObjectId"] = object{"NameId": u.ID, "NameIdIssuer": "urn:federation:microsoftonline"}
		}
		rows = append(rows, row)
	}
	return rows
}

func (t *Tenant) siteRoutes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET "+downloadPath, func(w http.ResponseWriter, r *http.Request) {
		if i := t.find(func(i *Item) bool { return "signed-"+i.ID == r.FormValue("tempauth") }); i != nil {
			fmt.Fprint(w, i.Text)
			return
		}
		http.NotFound(w, r)
	})
	mux.HandleFunc("GET /{kind}/{name}/_api/web/{call...}", func(w http.ResponseWriter, r *http.Request) {
		i := slices.IndexFunc(t.Sites, func(s *Site) bool { return strings.HasPrefix("http://"+r.Host+r.URL.Path, s.URL+"/") })
		if i < 0 || r.Header.Get("Accept") != "application/json;odata=nometadata" {
			http.NotFound(w, r)
			return
		}
		t.web(w, r, t.Sites[i])
	})
	return mux
}

func (t *Tenant) web(w http.ResponseWriter, r *http.Request, s *Site) {
	call := r.PathValue("call")
	address, method, _ := strings.Cut(call, "/getUserEffectivePermissions")
	address, assignments := strings.CutSuffix(address, "/roleassignments")
	item := t.find(func(i *Item) bool {
		if i.Parent == nil {
			return i.Library.Site == s && address == fmt.Sprintf("lists(guid'%s')", i.Library.list)
		}
		return i.Library.Site == s && address == fmt.Sprintf("lists(guid'%s')/items(%d)", i.Library.list, i.number)
	})
	switch {
	case call == "siteusers" && r.FormValue("$filter") == "IsSiteAdmin eq true":
		t.page(w, r, t.siteUsers(s.Admins), nil)
	case call == "sitegroups" && r.FormValue("$expand") == "Users":
		var rows []object
		for _, g := range s.Groups {
			rows = append(rows, object{"Id": g.ID, "Title": "Members", "Users": t.siteUsers(g.Members)})
		}
		t.page(w, r, rows, nil)
	case item != nil && assignments && r.FormValue("$expand") == "Member,RoleDefinitionBindings":
		t.page(w, r, roleAssignments(item), nil)
	case item != nil && method == "(@user)":
		mask := limitedMask
		for _, u := range t.Users {
			if r.FormValue("@user") == "'"+strings.ReplaceAll(loginName(u), "'", "''")+"'" && t.opens(u, item) {
				mask = readMask
			}
		}
		fakeserver.JSON(w, http.StatusOK, mask)
	case item != nil && r.FormValue("$select") == "HasUniqueRoleAssignments":
		fakeserver.JSON(w, http.StatusOK, object{"HasUniqueRoleAssignments": item.Grants != nil})
	default:
		http.NotFound(w, r)
	}
}
