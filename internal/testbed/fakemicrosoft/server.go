package fakemicrosoft

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// A Tenant is a running fake server. Change its exported fields inside Do.
type Tenant struct {
	// GraphURL is also where applications sign in.
	GraphURL, SharePointURL, OneDriveURL string
	// Domain is the verified domain of people's addresses.
	Domain string
	Users  []*User
	Groups []*Group
	Sites  []*Site
	// Roles are the application's permissions.
	Roles         []string
	Subscriptions map[string]*Subscription
	// Webhook answers in place of every notification address, so that none is ever dialled.
	Webhook http.Handler
	// GraphRoutes has the pattern of each call that Graph answers here.
	GraphRoutes []string
	// Observe, if set, is shown each call to Graph, and each part of a batch.
	Observe func(Exchange)

	PageSize int
	// Flaky, if set, has it throttle some requests and parts of batches, and cut some answers short.
	Flaky *rand.Rand
	// Fail, if set, returns a status with which to answer a request or a part of a batch, or 0.
	Fail func(r *http.Request) int
	// RetryAfter is the seconds that a throttled caller is told to wait.
	RetryAfter int
	// NextLink, if set, replaces every link to a next page.
	NextLink string
	// FlatSharing has delta ignore the hierarchicalsharing preference.
	FlatSharing bool
	// LimitedAsRead has Graph report Limited Access as the role read, which nothing rules out.
	LimitedAsRead bool
	// NoPublicationInDelta has delta leave out publication, which Microsoft does not promise there.
	// NoPublication has every answer leave it out.
	NoPublicationInDelta, NoPublication bool
	// NoObjectIDs has permissions and site groups name people by their login names alone.
	NoObjectIDs bool
	// Requests has the path of each request and each part of a batch.
	Requests []string

	test        testing.TB
	mu          sync.Mutex
	clock       int
	oldestDelta int
	audiences   map[string]string
	troubled    map[string]bool
	graph       *http.ServeMux
}

// An object is a JSON answer. Spelling answers out keeps them independent of the connector's types.
type object = map[string]any

// Start runs an empty tenant on loopback addresses until the test ends.
func Start(test testing.TB) *Tenant {
	t := &Tenant{
		Domain: "contoso.test", PageSize: 3, test: test, Subscriptions: map[string]*Subscription{},
		Roles:     []string{"Sites.FullControl.All", "User.Read.All", "GroupMember.Read.All", "Organization.Read.All"},
		audiences: map[string]string{}, troubled: map[string]bool{},
	}
	t.graph = t.graphRoutes()
	t.GraphURL, t.SharePointURL, t.OneDriveURL = t.listen(t.graph), t.listen(t.siteRoutes()), t.listen(t.siteRoutes())
	return t
}

// Settings returns the keys of a source that reads the whole tenant, for a YAML flow mapping.
func (t *Tenant) Settings() string {
	return fmt.Sprintf(`tenant_id: %s, client_id: %s, certificate: %q, graph_url: %q, login_url: %q, sites: ["%s/*", "%s/*"]`,
		TenantID, ClientID, Certificate(), t.GraphURL, t.GraphURL, t.SharePointURL, t.OneDriveURL)
}

// ExpireTokens ends every access token.
func (t *Tenant) ExpireTokens() { t.Do(func() { clear(t.audiences) }) }

// ExpireDeltas ends every delta link.
func (t *Tenant) ExpireDeltas() { t.Do(func() { t.oldestDelta = t.tick() }) }

func (t *Tenant) listen(routes http.Handler) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t.mu.Lock()
		defer t.mu.Unlock()
		token, sent := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
		audience, valid := t.audiences[token]
		switch open := r.URL.Path == tokenPath || r.URL.Path == downloadPath; {
		case sent && (open || valid && audience != "http://"+r.Host):
			t.test.Errorf("%s%s was sent a token for %s", r.Host, r.URL.Path, audience)
			refuse(w, http.StatusUnauthorized, "InvalidAuthenticationToken")
		case !open && !valid:
			refuse(w, http.StatusUnauthorized, "InvalidAuthenticationToken")
		case r.Method == http.MethodGet && !open && t.trouble(r):
			w.Header().Set("Content-Length", "100")
			fmt.Fprint(w, `{"value":[`)
		default:
			t.answer(routes, w, r)
		}
	}))
	t.test.Cleanup(server.Close)
	return server.URL
}

// trouble picks requests to disturb, each address only once, so that trying again succeeds.
func (t *Tenant) trouble(r *http.Request) bool {
	if t.Flaky == nil || t.troubled[r.URL.String()] || t.Flaky.IntN(12) > 0 {
		return false
	}
	t.troubled[r.URL.String()] = true
	return true
}

func (t *Tenant) answer(routes http.Handler, w http.ResponseWriter, r *http.Request) {
	if t.Observe != nil && routes == t.graph && r.URL.Path != tokenPath {
		var done func()
		w, done = t.observe(w, r)
		defer done()
	}
	t.Requests = append(t.Requests, r.URL.Path)
	status := 0
	if t.Fail != nil {
		status = t.Fail(r)
	}
	if status == 0 && t.trouble(r) {
		status = http.StatusTooManyRequests
	}
	if status == 0 {
		routes.ServeHTTP(w, r)
		return
	}
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", strconv.Itoa(t.RetryAfter))
	}
	refuse(w, status, "injected")
}

func send(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

func refuse(w http.ResponseWriter, status int, code string) {
	send(w, status, object{"error": object{"code": code, "message": http.StatusText(status)}})
}

// page answers with a part of the rows. The second page of several is empty, and has a next link.
func (t *Tenant) page(w http.ResponseWriter, r *http.Request, rows []object, last object) {
	query := r.URL.Query()
	number, _ := strconv.Atoi(query.Get("$skiptoken"))
	from := min(max(number-1, 0)*t.PageSize, len(rows))
	to := min(from+t.PageSize, len(rows))
	if number == 1 {
		from = to
	}
	body := object{}
	if to < len(rows) {
		query.Set("$skiptoken", strconv.Itoa(number+1))
		link, key := "http://"+r.Host+r.URL.EscapedPath()+"?"+query.Encode(), "@odata.nextLink"
		if t.NextLink != "" {
			link = t.NextLink
		}
		if strings.Contains(r.URL.Path, "/_api/") {
			key = "odata.nextLink"
		}
		body[key] = link
	} else if last != nil {
		body = last
	}
	body["value"] = append([]object{}, rows[from:to]...)
	send(w, http.StatusOK, body)
}

// selected leaves out what $select does not name. Without one, it leaves out the optional properties.
func selected(r *http.Request, row object, optional ...string) object {
	names := r.URL.Query().Get("$select")
	for key := range row {
		if names == "" && slices.Contains(optional, key) || names != "" && key[0] != '@' && !slices.Contains(strings.Split(names, ","), key) {
			delete(row, key)
		}
	}
	return row
}

func (t *Tenant) batch(w http.ResponseWriter, r *http.Request) {
	var batch struct {
		Requests []struct{ ID, Method, URL string }
	}
	if json.NewDecoder(r.Body).Decode(&batch) != nil || len(batch.Requests) == 0 || len(batch.Requests) > 20 {
		refuse(w, http.StatusBadRequest, "BadRequest")
		return
	}
	var responses []object
	for _, part := range slices.Backward(batch.Requests) { // The order of answers is not promised.
		got := httptest.NewRecorder()
		t.answer(t.graph, got, httptest.NewRequest(part.Method, t.GraphURL+"/v1.0"+part.URL, nil))
		responses = append(responses, object{
			"id": part.ID, "status": got.Code, "body": json.RawMessage(got.Body.Bytes()),
			"headers": object{"Retry-After": got.Header().Get("Retry-After")},
		})
	}
	send(w, http.StatusOK, object{"responses": responses})
}
