package access

import (
	"fmt"
	"slices"

	"github.com/aclsync/aclsync/identity"
)

// UnknownDeniesWarning starts the warning about denied names that fit nobody.
const UnknownDeniesWarning = "denied names that fit no person or group, and so deny nobody"

// warnOfUnknownDenies reports, in one warning, the denied names that fit nobody in a complete listing.
func (p *pass) warnOfUnknownDenies() {
	const maxExamples = 5
	var unknown []identity.Principal
	for _, stored := range p.policies {
		for _, name := range stored.Policy.Denies(p.now) {
			if p.roster.FitsNobody(name) {
				unknown = append(unknown, name)
			}
		}
	}
	if len(unknown) == 0 {
		return
	}
	slices.Sort(unknown)
	unknown = slices.Compact(unknown)
	examples := unknown[:min(len(unknown), maxExamples)]
	p.tally.Warn("", fmt.Sprintf("%s: %d, such as %q", UnknownDeniesWarning, len(unknown), examples))
}
