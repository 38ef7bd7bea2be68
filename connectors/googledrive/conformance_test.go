package googledrive

import (
	"net/http"
	"path"
	"testing"

	"github.com/aclsync/aclsync/connectors/connectortest"
	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/internal/testbed/fakegoogle"
)

func (f *fixture) goDown() {
	f.Intercept(fakegoogle.Refusing(http.StatusInternalServerError, "backendError"))
}

func TestSourceConformance(t *testing.T) {
	for _, kind := range []string{"shared drive", "My Drive"} {
		t.Run(kind, func(t *testing.T) {
			connectortest.Source(t, func(t *testing.T) connectortest.SourceHarness { return sourceHarness(t, kind == "shared drive") })
		})
	}
}

func sourceHarness(t *testing.T, shared bool) connectortest.SourceHarness {
	f := newFixture(t)
	const one, two, owner = "one@example.test", "two@example.test", "owner@example.test"
	first, second := identity.KindUser.Of(f.AddUser(one)), identity.KindUser.Of(f.AddUser(two))
	grants := func(readers []identity.Principal) (grants []fakegoogle.Grant) {
		for _, p := range readers {
			grants = append(grants, to(map[identity.Principal]string{first: one, second: two}[p])...)
		}
		return grants
	}
	space, parent := "user-"+f.AddUser(owner), ""
	if shared {
		space, parent = f.drive, f.Add(fakegoogle.Item{Type: fakegoogle.Folder, Parent: f.drive})
	}
	return connectortest.SourceHarness{
		Source: f.source, Readers: [2]identity.Principal{first, second}, VersionIgnoresPermissions: true, Break: f.goDown,
		Outside: []string{"../about", space + "/../about", space + "/x?alt=media", space + "/", "/x", space + "/x'y"},
		Put: func(name, text string, readers []identity.Principal) string {
			return space + "/" + f.Add(fakegoogle.Item{Name: name, Text: text, Parent: parent, Owner: owner, Grants: grants(readers)})
		},
		SetText: func(id, text string) { f.Edit(path.Base(id), func(i *fakegoogle.Item) { i.Text = text }) },
		SetReaders: func(id string, readers []identity.Principal) {
			f.Edit(path.Base(id), func(i *fakegoogle.Item) { i.Grants = grants(readers) })
		},
		Delete: func(id string) { f.Edit(path.Base(id), nil) },
		Holder: func(p identity.Principal) (identity.User, []identity.Principal) {
			return identity.User{StableID: string(p[len("user:"):])}, []identity.Principal{p}
		},
	}
}

func TestDirectoryConformance(t *testing.T) {
	connectortest.Directory(t, func(t *testing.T) connectortest.DirectoryHarness {
		f, groups := newFixture(t), map[string][]string{}
		f.EditUser(ann, nil)
		f.EditUser(cat, nil)
		f.ShortPages(2)
		const at = "@example.test"
		return connectortest.DirectoryHarness{
			Directory: f.source, Break: f.goDown,
			AddUser:    func(login string) { f.AddUser(login + at) },
			DeleteUser: func(login string) { f.EditUser(login+at, nil) },
			Disable:    func(login string) { f.EditUser(login+at, func(u *fakegoogle.User) { u.Suspended = true }) },
			Rename:     func(login, name string) { f.EditUser(login+at, func(u *fakegoogle.User) { u.Email = name + at }) },
			SetGroup: func(name string, logins []string) identity.Principal {
				groups[name] = nil
				for _, login := range logins {
					groups[name] = append(groups[name], login+at)
				}
				return identity.KindGroup.Of(f.SetGroup(name+at, groups[name]...))
			},
			Nest: func(parent, child string) { f.SetGroup(parent+at, append(groups[parent], child+at)...) },
		}
	})
}
