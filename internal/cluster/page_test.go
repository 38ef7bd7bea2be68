package cluster

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/config"
)

func TestSearchesAskForPrimariesUntilTheEngineKnowsNone(t *testing.T) {
	preferences := make(chan string, 10)
	url, _ := standIn(t, func(w http.ResponseWriter, r *http.Request, n int) {
		preferences <- r.URL.Query().Get("preference")
		if n == 2 {
			say(w, http.StatusBadRequest, `{"error": {"type": "illegal_argument_exception", "reason": "no Preference for [_primary]"}}`)
			return
		}
		say(w, http.StatusOK, `{"hits": {"total": {"value": 3}}}`)
	})
	c := connect(t, at(url))
	for range 3 {
		if count, err := c.Count(t.Context(), "index", nil); count != 3 || err != nil {
			t.Fatalf("got %d, %v", count, err)
		}
	}
	got := []string{<-preferences, <-preferences, <-preferences, <-preferences}
	if !slices.Equal(got, []string{Primaries, Primaries, "", ""}) {
		t.Errorf("the preferences were %q", got)
	}
}

func TestAmazonsOwnMessageIsShown(t *testing.T) {
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{401, `{"Message": "Your request: '/_nodes/_local/_none' is not allowed."}`, "'/_nodes/_local/_none' is not allowed"},
		{403, `{"message": "The signature does not match.\n\nThe Canonical String:\nx-amz-security-token:session"}`, "The signature does not match."},
		{401, `Unauthorized`, "refused our AWS signature"},
	} {
		url, _ := standIn(t, always(c.status, c.body))
		settings := at(url)
		settings.AWS = &config.AWS{Region: "eu-west-1", AccessKeyID: "key-id", SecretAccessKey: config.NewSecret("secret")}
		_, err := connect(t, settings).Info(t.Context())
		wantError(t, err, c.want)
		blamesUs := c.body != "Unauthorized" && strings.Contains(err.Error(), "check cluster.aws")
		if blamesUs || strings.Contains(err.Error(), "session") || !HasStatus(err, c.status) {
			t.Errorf("%s: got %v", c.body, err)
		}
	}
}
