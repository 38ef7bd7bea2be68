package config

import (
	"cmp"
	"time"
)

// WithLimits returns the settings with a default for each limit that is not set. The defaults for
// memory grow with the largest body and answer, so that raising one of those is enough.
func (s Server) WithLimits() Server {
	s.MaxBodySize = cmp.Or(s.MaxBodySize, 10<<20)
	s.MaxAnswerSize = cmp.Or(s.MaxAnswerSize, 32<<20)
	s.MaxSearchesAlone = cmp.Or(s.MaxSearchesAlone, s.MaxSearchesPerHolder, 16)
	s.MaxSearchesPerHolder = cmp.Or(s.MaxSearchesPerHolder, 2)
	s.MaxRequestsPerHolder = cmp.Or(s.MaxRequestsPerHolder, 256)
	s.MaxRequests = cmp.Or(s.MaxRequests, 4*s.MaxRequestsPerHolder)
	s.MaxMemoryPerHolder = cmp.Or(s.MaxMemoryPerHolder, s.MaxMemory/2, max(80<<20, s.MaxAnswerSize/2*5, 8*s.MaxBodySize))
	s.MaxMemory = cmp.Or(s.MaxMemory, 2*s.MaxMemoryPerHolder)
	s.MaxWebhookMemory = cmp.Or(s.MaxWebhookMemory, 64<<20)
	s.ClientTimeout = cmp.Or(s.ClientTimeout, Duration(time.Minute))
	return s
}

func (s *Server) validateLimits(check *Checker) {
	counts := map[string]int{
		"max_searches_per_holder": s.MaxSearchesPerHolder,
		"max_searches_alone":      s.MaxSearchesAlone,
		"max_requests_per_holder": s.MaxRequestsPerHolder,
		"max_requests":            s.MaxRequests,
	}
	for key, count := range counts {
		if check.Has(key) && count < 1 {
			check.Fault(key, "must be at least 1")
		}
	}
	if s.MaxMemory > 0 && s.MaxMemoryPerHolder > s.MaxMemory {
		check.Fault("max_memory_per_holder", "is more than max_memory (%s)", s.MaxMemory)
	}
}
