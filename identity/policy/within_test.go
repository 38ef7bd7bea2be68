package policy

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestWithinIsNeverWrongAndExactWithoutDeadlines(t *testing.T) {
	var all []Policy
	eachPolicy(func(p Policy) { all = append(all, p) })
	var lasting []Policy
	for _, p := range all {
		if len(p.Deadlines(time.Time{})) == 0 {
			lasting = append(lasting, p)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 10_000 {
		from := all
		if i%2 == 0 {
			from = lasting
		}
		inner := from[random.IntN(len(from))]
		outer := from[random.IntN(len(from))]
		truth := true
		everybodyAnsweringTo(len(universe), func(who person, at time.Time) {
			truth = truth && (!passes(inner, who, at) || passes(outer, who, at))
		})
		got := inner.Within(outer)
		mustBeExact := i%2 == 0
		if got && !truth || mustBeExact && got != truth {
			t.Fatalf("%v within %v: %t", inner, outer, got)
		}
	}
}

func TestAPolicyIsWithinItself(t *testing.T) {
	eachPolicy(func(p Policy) {
		if !p.Within(p) {
			t.Fatalf("%v is not", p)
		}
	})
}
