package audit

import "testing"

func TestASampleIsSpentExactly(t *testing.T) {
	for people := range 12 {
		for documents := range 12 {
			for sample := int64(1); sample < 150; sample++ {
				each, sum := shares(sample, people, documents), 0
				for _, n := range each {
					if sum += n; n < 1 || n > documents {
						t.Fatalf("%d of %d×%d: a share of %d", sample, people, documents, n)
					}
				}
				if len(each) > people || sum != min(int(sample), people*documents) {
					t.Fatalf("%d of %d×%d: shares %v", sample, people, documents, each)
				}
			}
		}
	}
}
