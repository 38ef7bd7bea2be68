package sharepoint

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed/fakemicrosoft"
)

func TestSourceConformance(t *testing.T) {
	w := newWorld(t)
	connectortest.Source(t, func(*testing.T) connectortest.SourceHarness {
		ann, ben := w.AddUser("ann"), w.AddUser("o'ben")
		users, files := map[identity.Principal]*fakemicrosoft.User{entra(ann.ID): ann, entra(ben.ID): ben}, map[string]*fakemicrosoft.Item{}
		grants := func(readers []identity.Principal) []fakemicrosoft.Grant {
			var to []fakemicrosoft.Who
			for _, p := range readers {
				to = append(to, users[p])
			}
			return fakemicrosoft.Read(to...)
		}
		folder := w.AddFolder(w.root, "plans", nil)
		return connectortest.SourceHarness{
			Source: w.source, Readers: [2]identity.Principal{entra(ann.ID), entra(ben.ID)}, VersionIgnoresPermissions: true,
			Put: func(name, text string, readers []identity.Principal) string {
				file := w.AddFile(folder, strings.ReplaceAll(name, "/", " "), text, grants(readers))
				files[file.DocumentID()] = file
				return file.DocumentID()
			},
			SetText:    func(id, text string) { w.Edit(files[id], func() { files[id].Text = text }) },
			SetReaders: func(id string, readers []identity.Principal) { w.Share(files[id], grants(readers)) },
			Delete:     func(id string) { w.Delete(files[id]) },
			Break:      func() { w.fail(http.StatusInternalServerError, "/") },
			Holder: func(p identity.Principal) (identity.User, []identity.Principal) {
				return identity.User{StableID: users[p].ID}, []identity.Principal{p}
			},
			Outside: []string{"..", folder.DocumentID() + "/children", folder.DocumentID() + "?x", folder.DocumentID() + "/../../users"},
		}
	})
}

func TestDirectoryConformance(t *testing.T) {
	w := newWorld(t)
	connectortest.Directory(t, func(*testing.T) connectortest.DirectoryHarness {
		users, groups := map[string]*fakemicrosoft.User{}, map[string]*fakemicrosoft.Group{}
		return connectortest.DirectoryHarness{
			Directory: w.source,
			AddUser: func(login string) {
				users[login] = w.AddUser(login)
				w.Change(func() { users[login].UPN = login })
			},
			DeleteUser: func(login string) {
				w.Change(func() {
					w.Users = slices.DeleteFunc(w.Users, func(u *fakemicrosoft.User) bool { return u == users[login] })
				})
			},
			SetGroup: func(name string, logins []string) identity.Principal {
				if groups[name] == nil {
					groups[name] = w.AddGroup()
				}
				var members []fakemicrosoft.Who
				for _, login := range logins {
					members = append(members, users[login])
				}
				w.Change(func() { groups[name].Members = members })
				return entra(groups[name].ID)
			},
			Nest: func(parent, child string) {
				w.Change(func() { groups[parent].Members = append(groups[parent].Members, groups[child]) })
			},
			Disable: func(login string) { w.Change(func() { users[login].Disabled = true }) },
			Rename:  func(login, to string) { w.Change(func() { users[login].UPN = to }) },
			Break:   func() { w.fail(http.StatusInternalServerError, "/groups") },
		}
	})
}
