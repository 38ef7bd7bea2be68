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

// tokens is a compiled policy, ready to be written. It does not change.
type tokens struct {
	compiled    policy.Compiled
	list        []string
	json        []byte
	fingerprint int64
	// invalid names a principal that the source may not supply.
	invalid error
}

func tokensOf(p policy.Policy) *tokens {
	compiled := p.Compile()
	if slices.Contains(compiled.Plain, identity.Everyone) {
		compiled.Plain = []identity.Principal{identity.Everyone}
	}
	list := compiled.Tokens()
	text, _ := json.Marshal(list) // Strings always encode.
	return &tokens{compiled: compiled, list: list, json: text, fingerprint: store.Fingerprint(list...)}
}

var (
	everyone = tokensOf(policy.Public())
	nobody   = tokensOf(nil)
)

func (t *tokens) public() bool { return t.fingerprint == everyone.fingerprint }

// A compiler remembers its results, because most documents share a few policies.
type compiler struct {
	source *sources.Source
	ledger *ledger

	mu     sync.RWMutex
	cache  map[string]*tokens
	joined map[[2]int64]*tokens
	bytes  int
}

func newCompiler(source *sources.Source, l *ledger) *compiler {
	return &compiler{source: source, ledger: l, cache: map[string]*tokens{}, joined: map[[2]int64]*tokens{}}
}

// compile returns the tokens of a document whose connector reported the policy.
func (c *compiler) compile(reported policy.Policy) *tokens {
	t := c.compileOnly(reported)
	c.use(t)
	return t
}

// use has the policy behind some tokens stored, before a document names it.
func (c *compiler) use(t *tokens) {
	if t.compiled.Token != "" {
		c.ledger.use(t.compiled)
	}
}

// compileOnly is compile for a policy that no document may come to have.
func (c *compiler) compileOnly(reported policy.Policy) *tokens {
	var buffer [1024]byte
	key := reported.AppendKey(buffer[:0])
	c.mu.RLock()
	t := c.cache[string(key)]
	c.mu.RUnlock()
	if t != nil {
		return t
	}

	effective, invalid := c.source.Policy(reported)
	t = tokensOf(effective)
	t.invalid = invalid
	c.mu.Lock()
	defer c.mu.Unlock()
	c.makeRoom(3*len(key) + 2*len(t.json))
	c.cache[string(key)] = t
	return t
}

// join returns the tokens of the policy that only those pass who pass both.
func (c *compiler) join(a, b *tokens) *tokens {
	if len(a.compiled.Policy) == 0 || len(b.compiled.Policy) == 0 {
		return nobody
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	pair := [2]int64{a.fingerprint, b.fingerprint}
	t := c.joined[pair]
	if t == nil {
		t = tokensOf(slices.Concat(a.compiled.Policy, b.compiled.Policy))
		c.makeRoom(2 * len(t.compiled.Policy.AppendKey(nil)))
		c.joined[pair] = t
	}
	return t
}

func (c *compiler) makeRoom(bytes int) {
	c.bytes += bytes + 256
	if c.bytes > maxCacheBytes {
		clear(c.cache)
		clear(c.joined)
		c.bytes = 0
	}
}
