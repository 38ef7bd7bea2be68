package policy

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"maps"
	"slices"

	"github.com/aclsync/aclsync/identity"
)

// TokenPrefix starts every token that stands for a whole policy.
const TokenPrefix = "aclsync:policy:"

// Compiled is a policy as any-of tokens.
type Compiled struct {
	// Plain are the principals that are always enough to open the document, in order.
	Plain []identity.Principal
	// Token stands for those who pass without holding one of Plain. It is empty if none can.
	Token string
	// Policy is the canonical form.
	Policy Policy
}

// Compile turns p into tokens without consulting any directory.
func (p Policy) Compile() Compiled {
	c := Compiled{Policy: p.Simplify()}
	if len(c.Policy) == 0 {
		return c
	}
	plain := c.Policy[0].sufficient()
	for _, clause := range c.Policy[1:] {
		sufficient := clause.sufficient()
		maps.DeleteFunc(plain, func(p identity.Principal, _ bool) bool { return !sufficient[p] })
	}
	c.Plain = slices.Sorted(maps.Keys(plain))
	if plain[identity.Everyone] {
		return c
	}

	s := newSearch()
	for p := range plain {
		s.facts[fact{principal: p}] = false
	}
	if s.canMeet(passing(c.Policy)) {
		sum := sha256.Sum256(c.Policy.AppendKey(nil))
		c.Token = TokenPrefix + hex.EncodeToString(sum[:16])
	}
	return c
}

// Tokens returns what goes on the document, in order. It is never empty.
func (c Compiled) Tokens() []string {
	tokens := make([]string, 0, len(c.Plain)+1)
	for _, p := range c.Plain {
		tokens = append(tokens, string(p))
	}
	if c.Token != "" {
		tokens = append(tokens, c.Token)
	}
	if len(tokens) == 0 {
		return []string{string(identity.Nobody)}
	}
	slices.Sort(tokens)
	return tokens
}

// AppendKey appends bytes that are equal for two policies only if their entries are.
// Stored policy tokens are hashes of these bytes, so the encoding must not change.
func (p Policy) AppendKey(b []byte) []byte {
	for _, c := range p {
		b = binary.AppendUvarint(b, uint64(len(c.Entries)))
		for _, e := range c.Entries {
			b = binary.AppendUvarint(b, uint64(len(e.Principal)))
			b = append(b, e.Principal...)
			effect := byte('-')
			if e.Allow {
				effect = '+'
			}
			b = append(b, effect)
			b = binary.AppendVarint(b, e.Expires.Unix())
			b = binary.AppendUvarint(b, uint64(e.Expires.Nanosecond()))
		}
	}
	return b
}
