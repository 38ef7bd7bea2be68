package content

import (
	"strings"
	"testing"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
)

func anyOf(principals ...identity.Principal) *tokens {
	return tokensOf(policy.Policy{policy.AnyOf("", principals...)})
}

func TestWhatIsWrittenBeforeADocumentIsRead(t *testing.T) {
	const oldText, newText = 1, 2
	staff := anyOf("staff")
	both := anyOf("staff", "board")
	stored := func(with *tokens, flags uint32) indexed {
		return indexed{entry: entry{term: 1, content: oldText, access: with.fingerprint, flags: flags}, tokens: with}
	}
	foreign := indexed{entry: entry{term: 1}}
	seen := func(content int64, with *tokens) observation { return observation{content: content, tokens: with} }

	for name, c := range map[string]struct {
		was  indexed
		seen observation
		want string
	}{
		"a new document":                  {indexed{}, seen(newText, staff), "nothing"},
		"no change":                       {stored(staff, 0), seen(oldText, staff), "nothing"},
		"only the content":                {stored(staff, 0), seen(newText, staff), "nothing"},
		"only the tokens, narrower":       {stored(everyone, 0), seen(oldText, staff), "staff"},
		"only the tokens, wider":          {stored(staff, 0), seen(oldText, both), "board staff"},
		"both, narrower":                  {stored(everyone, 0), seen(newText, staff), "staff"},
		"both, wider":                     {stored(staff, 0), seen(newText, everyone), "nothing"},
		"both, to other readers":          {stored(staff, 0), seen(newText, anyOf("board")), "a policy token"},
		"both, to some of the same":       {stored(both, 0), seen(newText, anyOf("staff", "sales")), "a policy token staff"},
		"both, from unknown readers":      {foreign, seen(newText, staff), "hide"},
		"a hidden one comes back":         {stored(staff, flagHidden), seen(oldText, staff), "staff"},
		"a hidden one comes back changed": {stored(staff, flagHidden), seen(newText, staff), "nothing"},
		"one that failed is closed":       {stored(both, flagRetry), seen(oldText, staff), "staff"},
		"it is gone":                      {stored(staff, flagHidden), observation{state: gone}, "delete"},
		"it is gone, and never arrived":   {indexed{}, observation{state: gone}, "nothing"},
		"it is refused":                   {stored(staff, 0), observation{state: hidden}, "hide"},
		"it is still refused":             {stored(staff, flagHidden), observation{state: hidden}, "nothing"},
	} {
		p := &pass{session: &Session{}, job: &job{compiler: newCompiler(nil, newLedger(nil, "docs", nil))}}
		a, written := c.was.actionFor(&c.seen, p.narrowest)
		got := [...]string{noAction: "nothing", hideDocument: "hide", deleteDocument: "delete"}[a]
		if a == setTokens {
			got = strings.Join(written.list, " ")
		}
		if a == setTokens && written.compiled.Token != "" {
			got = strings.Replace(got, written.compiled.Token, "a policy token", 1)
		}
		if got != c.want {
			t.Errorf("%s: writes %q, want %q", name, got, c.want)
		}
		oldTextMeetsNewReaders := a == setTokens && c.seen.content != oldText && !written.compiled.Policy.Within(c.was.tokens.compiled.Policy)
		if oldTextMeetsNewReaders {
			t.Errorf("%s: the old text gets new readers", name)
		}
	}
}

func TestWhatIsWrittenForAnOfflineDocument(t *testing.T) {
	const oldText, newText = 1, 2
	staff := anyOf("staff")
	both := anyOf("staff", "board")
	stored := func(with *tokens, flags uint32) indexed {
		return indexed{entry: entry{term: 1, content: oldText, access: with.fingerprint, flags: flags}, tokens: with}
	}
	for name, c := range map[string]struct {
		was        indexed
		content    int64
		tokens     *tokens
		wantTokens *tokens
		wantName   bool
	}{
		"new":                            {indexed{}, newText, staff, nil, true},
		"wider":                          {stored(staff, 0), oldText, both, both, false},
		"changed":                        {stored(staff, 0), newText, staff, nil, false},
		"changed and narrower":           {stored(both, 0), newText, staff, staff, false},
		"changed and wider":              {stored(staff, 0), newText, both, nil, false},
		"known by name":                  {stored(staff, flagRetry), oldText, staff, nil, false},
		"known by name, and changed":     {stored(staff, flagRetry), newText, staff, nil, true},
		"hidden, changed, same readers":  {stored(staff, flagHidden), newText, staff, staff, false},
		"hidden, changed, other readers": {stored(staff, flagHidden), newText, both, nil, true},
	} {
		p := &pass{session: &Session{}, job: &job{compiler: newCompiler(nil, newLedger(nil, "docs", nil))}}
		seen := &observation{content: c.content, tokens: c.tokens}
		seen.document.Offline = true
		_, written := c.was.actionFor(seen, p.narrowest)
		if written != c.wantTokens || c.was.needsText(seen) != c.wantName {
			t.Errorf("%s: tokens %v, written by name: %t", name, written, c.was.needsText(seen))
		}
	}
}
