package content

import (
	"encoding/json"
	"slices"
	"sync"

	"github.com/aclsync/aclsync/identity"
	"github.com/aclsync/aclsync/identity/policy"
	"github.com/aclsync/aclsync/internal/sources"
	"github.com/aclsync/aclsync/internal/store"
)

// maxCacheBytes bounds the compiler's memory when every document has a policy of its own.
const maxCacheBytes = 8 << 20

// tokens is a compiled policy, ready to be written.
type tokens struct {
	list        []string
	json        []byte
	fingerprint int64
	// invalid names a principal that the source may not supply.
	invalid error
}

func newTokens(list ...string) *tokens {
	text, _ := json.Marshal(list)
	return &tokens{list: list, json: text, fingerprint: store.Fingerprint(list...)}
}

var (
	everyone = newTokens(string(identity.Everyone))
	nobody   = newTokens(string(identity.Nobody))
)

func (t *tokens) public() bool { return t.fingerprint == everyone.fingerprint }

// A compiler remembers its results, because most documents share a few policies.
type compiler struct {
	source *sources.Source
	ledger *ledger

	mu    sync.RWMutex
	cache map[string]*tokens
	bytes int
}

func newCompiler(source *sources.Source, l *ledger) *compiler {
	return &compiler{source: source, ledger: l, cache: map[string]*tokens{}}
}

func (c *compiler) compile(reported policy.Policy) *tokens {
	var buffer [1024]byte
	key := reported.AppendKey(buffer[:0])
	c.mu.RLock()
	t := c.cache[string(key)]
	c.mu.RUnlock()
	if t != nil {
		return t
	}

	effective, invalid := c.source.Policy(reported)
	compiled := effective.Compile()
	if slices.Contains(compiled.Plain, identity.Everyone) {
		compiled.Plain = []identity.Principal{identity.Everyone}
	}
	if compiled.Token != "" {
		c.ledger.use(compiled)
	}
	t = newTokens(compiled.Tokens()...)
	t.invalid = invalid

	c.mu.Lock()
	defer c.mu.Unlock()
	c.bytes += len(key) + 2*len(t.json) + 128
	if c.bytes > maxCacheBytes {
		c.cache, c.bytes = map[string]*tokens{}, 0
	}
	c.cache[string(key)] = t
	return t
}
