package identity

import (
	"slices"
	"strings"
	"testing"
)

func TestWhomADenyReaches(t *testing.T) {
	roster := NewRoster(Listing{
		Users: []User{
			{StableID: "0", Login: "bob", Aliases: []string{"bob@corp.test", `CORP\bob`}, Principals: []Principal{"user:7", "link:bob"}},
			{StableID: "1", ID: "7", Login: "işık", Principals: []Principal{"group:7", "Straße"}},
			{StableID: "2", ID: "zoë", Principals: []Principal{"8"}},
			{StableID: "3", ID: "8"},
		},
		Groups: []Group{
			{Name: "temps", OtherNames: []string{"CN=Temps,DC=corp"}, Members: []Principal{"link:bob"}},
			{Name: "guests", UnknownMembers: []string{"zoe\u0308"}},
			{Name: "empty"},
			{Name: "dynamic", OtherNames: []string{"cn=dynamic,dc=corp"}, Principals: []Principal{"link:dynamic"}, Unread: true},
			{Name: "outer", Members: []Principal{"link:dynamic"}},
		},
	}, RosterOptions{ByName: true})
	for deny, want := range map[Principal]string{
		"EMAIL:Bob@corp.test": "0", `user: corp\BOB`: "0", "cn=temps, dc=corp": "0", "group:Temps\u2060": "0",
		"IŞIK": "1", "STRASSE": "1", "guests": "2", "ZOË": "2",
		"user:7": "0", "group:7": "1", "8": "2",
		"empty": "", "gid:99": "",
		"user:temps": "unknown", "group:bob": "unknown", "tmeps": "unknown", "zoe": "unknown", "\u200b": "unknown",
		"CN=Dynamic,DC=corp": "unread", " Outer": "unread", "\u200baclsync:everyone": "unread",
	} {
		var got []string
		for _, i := range roster.Denied(deny) {
			got = append(got, roster.People[i].StableID)
		}
		if roster.FitsNobody(deny) {
			got = append(got, "unknown")
		}
		if roster.Unread(deny) {
			got = append(got, "unread")
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%+q reaches %q, want %q", deny, got, want)
		}
	}
}

func TestAUserIDSurvivesAReordering(t *testing.T) {
	reordered := User{StableID: "ada", Login: "ada", Email: "new@x.test", OtherEmails: []string{"Old@x.test"}, FormerID: "old@x.test"}
	for name, c := range map[string]struct {
		users []User
		want  []string
	}{
		"of addresses":           {[]User{reordered}, []string{"old@x.test"}},
		"of logins":              {[]User{{StableID: "ada", Login: "new", OtherLogins: []string{"old"}, FormerID: "old"}}, []string{"old"}},
		"not if it is gone":      {[]User{{StableID: "ada", Email: "new@x.test", OtherEmails: []string{"b@x.test"}, FormerID: "old@x.test"}}, []string{"new@x.test"}},
		"not if it is another's": {[]User{reordered, {StableID: "bob", Email: "old@x.test"}}, []string{"new@x.test", "old@x.test"}},
	} {
		var got []string
		for _, person := range NewRoster(Listing{Users: c.users}, RosterOptions{}).People {
			got = append(got, person.UserID)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: the ids are %q, want %q", name, got, c.want)
		}
	}
}

func FuzzADenyReachesTheHolderOfItsPrincipal(f *testing.F) {
	for _, seed := range []string{"Temps", "user: İ", "cn=a , dc=b", "ẞ\u200b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		held := Principal(name)
		if held.Validate() != nil || held.Kind() == KindLink {
			return
		}
		roster := NewRoster(Listing{Users: []User{{Principals: []Principal{held}}}}, RosterOptions{})
		for _, deny := range []Principal{held, held + "\u00a0", "\u200b" + held} {
			if !roster.AnswersTo(0, deny) {
				t.Errorf("%+q misses the holder of %+q", deny, held)
			}
		}
	})
}
