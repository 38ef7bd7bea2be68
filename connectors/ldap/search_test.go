package ldap

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/aclsync/aclsync/identity"
)

func entryOf(login string) string { return "uid=" + login + ",dc=test\nuid: " + login }

func TestEmptyAndShortPagesAreFollowed(t *testing.T) {
	pages := map[string]reply{
		"":  {cookie: "1"},
		"1": {entries: []string{entryOf("ada")}, cookie: "2"},
		"2": {cookie: "3"},
		"3": {entries: []string{entryOf("ada"), entryOf("bob")}},
	}
	listing := read(t, standIn{people: func(cookie string) reply { return pages[cookie] }}.open(t))
	if len(listing.Users) != 2 {
		t.Errorf("got %+v, want ada and bob once each", listing.Users)
	}
}

func TestOneCookieForAWholeSearchIsNoFault(t *testing.T) {
	const total = 3 * maxRepeatedCookies
	sent := 0
	listing := read(t, standIn{people: func(string) reply {
		if sent++; sent > total {
			return reply{}
		}
		return reply{entries: []string{entryOf("u" + strconv.Itoa(sent))}, cookie: "same"}
	}}.open(t))
	if len(listing.Users) != total {
		t.Errorf("got %d people, want %d", len(listing.Users), total)
	}
}

func TestASearchThatNeverEndsProperlyIsIncomplete(t *testing.T) {
	ada := []string{entryOf("ada")}
	for name, c := range map[string]struct {
		script func(cookie string) reply
		want   string
	}{
		"a cookie that repeats": {func(string) reply { return reply{entries: ada, cookie: "same"} }, "keeps sending a paging cookie"},
		"new cookies only":      {func(cookie string) reply { return reply{entries: ada, cookie: cookie + "x"} }, "keeps sending a paging cookie"},
		"paging that stops":     {func(cookie string) reply { return reply{entries: ada, cookie: "1", unpaged: cookie != ""} }, "stopped paging"},
	} {
		t.Run(name, func(t *testing.T) {
			listing, err := standIn{people: c.script}.open(t).Identities(t.Context())
			wantError(t, err, "read people", c.want)
			if len(listing.Users) != 1 {
				t.Errorf("got %+v, want the one person who was seen", listing.Users)
			}
		})
	}
}

func TestASilentServerTimesOut(t *testing.T) {
	silent := standIn{people: func(string) reply { return reply{silent: true} }}
	listing, err := silent.open(t, "timeout: 20ms").Identities(t.Context())
	wantError(t, err, "no answer within 20ms", "raise timeout")
	if !listing.GroupsMissing {
		t.Error("the listing claims to have every group")
	}
}

func TestCancellingEndsASearchInProgress(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	d := standIn{people: func(string) reply { cancel(); return reply{silent: true} }}.open(t)
	if _, err := d.Identities(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestAServerThatQuotesThePasswordIsNotRepeated(t *testing.T) {
	for _, code := range []int{goldap.LDAPResultInvalidCredentials, goldap.LDAPResultUnwillingToPerform} {
		err := standIn{bindCode: code}.open(t).Check(t.Context())
		if wantError(t, err, "sign in"); strings.Contains(err.Error(), "hunter2") {
			t.Errorf("the password is in: %v", err)
		}
	}
}

func TestAServerThatRefusesEveryComparisonIsReadWithAWarning(t *testing.T) {
	for _, code := range []int{goldap.LDAPResultInsufficientAccessRights, goldap.LDAPResultUnwillingToPerform} {
		listing := read(t, standIn{people: always(entryOf("ada")), compareCode: code}.open(t))
		wantText(t, strings.Join(listing.Warnings, "\n"), "may not compare")
	}
}

func TestGroupsWithDoubtfulMembersAreUnread(t *testing.T) {
	listing := read(t, standIn{
		people: always(entryOf("ada"), "uid=Kim,dc=test\nuid: kim1", "uid=kim,dc=test\nuid: kim2"),
		groups: always(
			"cn=ranged\ncn: ranged\nmember;range=0-0: uid=ada,dc=test",
			"cn=malformed\ncn: malformed\nmember: ada",
			"cn=either\ncn: either\nmember: UID=KIM,dc=test",
			"cn=exact\ncn: exact\nmember: uid=kim,dc=test",
		),
	}.open(t))
	wantHolders(t, listing, map[identity.Principal]string{"ranged": "", "malformed": "", "either": "", "exact": "kim2"})
	for _, g := range listing.Groups {
		if g.Unread != (g.Name != "exact") {
			t.Errorf("%s: Unread is %t", g.Name, g.Unread)
		}
	}
}

func TestValuesThatCannotBeUnderstoodDisableTheAccount(t *testing.T) {
	for _, line := range []string{
		"uidNumber: -1", "gidNumber: 4294967296", "shadowExpire: soon", "shadowExpire: -2",
		"pwdAccountLockedTime: yesterday", "nsAccountLock: perhaps", "userAccountControl: 512",
	} {
		listing := read(t, standIn{people: always(entryOf("ada") + "\n" + line)}.open(t))
		if !listing.Users[0].Disabled {
			t.Errorf("%s leaves the account enabled", line)
		}
		attribute, _, _ := strings.Cut(line, ":")
		wantText(t, strings.Join(listing.Warnings, "\n"), "uid=ada,dc=test: "+attribute)
	}
}
