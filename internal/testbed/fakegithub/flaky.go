package fakegithub

import (
	"math/rand/v2"
	"net/http"
	"strings"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

// Flaky throttles one request in every so many, in each of GitHub's ways, or
// cuts its answer short. It never fails one address twice in a row.
func Flaky(random *rand.Rand, every int) fakeserver.Interceptor {
	failed := map[string]bool{}
	return func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		fails := random.IntN(every) == 0 && !failed[r.RequestURI]
		failed[r.RequestURI] = fails
		if !fails {
			next.ServeHTTP(w, r)
			return
		}
		fault := random.IntN(4)
		if fault == 0 {
			fakeserver.CutInHalf(w, r, next)
			return
		}
		w.Header().Set("Retry-After", "0.001")
		switch {
		case fault == 1:
			Refuse(w, http.StatusTooManyRequests, "You have exceeded a secondary rate limit.")
		case strings.HasSuffix(r.URL.Path, "/graphql"):
			fakeserver.JSON(w, http.StatusOK, object{"errors": []object{{"type": "RATE_LIMITED", "message": "API rate limit exceeded"}}})
		case fault == 2:
			Refuse(w, http.StatusForbidden, "You have exceeded a secondary rate limit.")
		default:
			w.Header().Set("X-RateLimit-Remaining", "0")
			Refuse(w, http.StatusForbidden, "API rate limit exceeded")
		}
	}
}
