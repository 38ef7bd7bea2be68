package fakegoogle

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

// A Tenant is one organisation, served on the loopback interface.
type Tenant struct {
	fakeserver.Server
	URL string

	serial   int
	users    map[string]*User
	groups   map[string]*group
	items    map[string]*Item
	logs     map[string][]change
	epoch    int
	channels map[string]Channel
	tokens   map[string]claims
	withheld string
	pageSize int
	routes   fakeserver.Router
}

const (
	usersScope  = "admin.directory.user.readonly"
	groupsScope = "admin.directory.group.readonly"
	driveScope  = "drive.readonly"
)

type claims struct {
	Sub, Scope, Aud string
	Iat, Exp        int64

	// account keeps a token with its user, whatever becomes of the address.
	account string
}

// An object is a reply. It is untyped because a field mask decides its shape.
type object = map[string]any

// A call is an authenticated request.
type call struct {
	*http.Request
	as string
}

func (c call) is(parameter string) bool { return c.FormValue(parameter) == "true" }

// A refusal is an error in the form of Google's APIs.
type refusal struct {
	status int
	reason string
}

var notFound = refusal{http.StatusNotFound, "notFound"}

var key = sync.OnceValue(func() *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, 1024) // Small, since the tests sign many assertions.
	if err != nil {
		panic(err)
	}
	return key
})

// Credentials returns the service account's key file.
func Credentials() string {
	der, _ := x509.MarshalPKCS8PrivateKey(key())
	text, _ := json.MarshalIndent(map[string]string{
		"type": "service_account", "client_email": "crawler@project.example.test", "client_id": "4711", "private_key_id": "k1",
		"private_key": string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})),
	}, "", "  ")
	return string(text)
}

// Start runs a tenant that has only its Admin, until the test ends.
func Start(t testing.TB) *Tenant {
	w := &Tenant{
		users:    map[string]*User{},
		groups:   map[string]*group{},
		items:    map[string]*Item{},
		logs:     map[string][]change{},
		channels: map[string]Channel{},
		tokens:   map[string]claims{},
		pageSize: 1000,
	}
	w.AddUser(Admin)
	route := func(pattern, scope string, handle func(call) any) {
		w.routes.Handle(pattern, w.api(scope, handle))
	}
	route("GET /admin/directory/v1/users", usersScope, w.listUsers)
	route("GET /admin/directory/v1/users/{id}", usersScope, w.getUser)
	route("GET /admin/directory/v1/groups", groupsScope, w.listGroups)
	route("GET /admin/directory/v1/groups/{id}/members", groupsScope, w.listMembers)
	route("GET /drive/v3/about", driveScope, w.about)
	route("GET /drive/v3/drives", driveScope, w.listDrives)
	route("GET /drive/v3/drives/{id}", driveScope, w.getDrive)
	route("GET /drive/v3/files", driveScope, w.listFiles)
	route("GET /drive/v3/files/{id}", driveScope, w.getFile)
	route("GET /drive/v3/files/{id}/export", driveScope, w.export)
	route("GET /drive/v3/files/{id}/permissions", driveScope, w.listPermissions)
	route("GET /drive/v3/changes/startPageToken", driveScope, w.startToken)
	route("GET /drive/v3/changes", driveScope, w.listChanges)
	route("POST /drive/v3/changes/watch", driveScope, w.watch)
	route("POST /drive/v3/channels/stop", driveScope, w.stop)

	mux := http.NewServeMux()
	mux.HandleFunc("POST /token", w.token)
	mux.Handle("/", &w.routes)
	w.URL = w.Listen(t, mux)
	return w
}

// Routes returns the patterns of all that the two APIs serve.
func (w *Tenant) Routes() []string { return w.routes.Patterns() }

// Scope returns the scope of the token that was sent in an exchange.
func (w *Tenant) Scope(e fakeserver.Exchange) string {
	w.Lock()
	defer w.Unlock()
	return w.tokens[fakeserver.Bearer(e.RequestHeader)].Scope
}

// Withhold takes a scope out of the delegation.
func (w *Tenant) Withhold(scope string) { w.Change(func() { w.withheld = scope }) }

// RevokeTokens ends every access token.
func (w *Tenant) RevokeTokens() { w.Change(func() { clear(w.tokens) }) }

// ShortPages caps every page, and starts every list with an empty one.
func (w *Tenant) ShortPages(size int) { w.Change(func() { w.pageSize = size }) }

// Refuse answers with an error in the form of Google's APIs.
func Refuse(rw http.ResponseWriter, status int, reason string) {
	fakeserver.JSON(rw, status, object{"error": object{"code": status, "message": http.StatusText(status), "errors": []object{{"reason": reason}}}})
}

// Refusing is a fault that answers as Refuse does.
func Refusing(status int, reason string) fakeserver.Interceptor {
	return func(rw http.ResponseWriter, _ *http.Request, _ http.Handler) { Refuse(rw, status, reason) }
}

// readAssertion returns the claims of a request for a token, and whether Google would accept them.
func readAssertion(r *http.Request) (claims, bool) {
	var c claims
	if !fakeserver.ReadJWT(r.FormValue("assertion"), "RS256", &key().PublicKey, &c) {
		return c, false
	}
	rightGrant := r.FormValue("grant_type") == "urn:ietf:params:oauth:grant-type:jwt-bearer"
	rightAudience := c.Aud == "https://oauth2.googleapis.com/token"
	current := c.Exp > time.Now().Unix()
	shortLived := c.Exp-c.Iat <= 3600
	return c, rightGrant && rightAudience && current && shortLived
}

func (w *Tenant) token(rw http.ResponseWriter, r *http.Request) {
	c, valid := readAssertion(r)
	c.account = w.userID(c.Sub)
	user := w.users[c.account]
	switch {
	case !valid || !user.signsIn() || user.Guest:
		fakeserver.JSON(rw, http.StatusBadRequest, object{"error": "invalid_grant"})
	case w.withheld != "" && strings.HasSuffix(c.Scope, w.withheld):
		fakeserver.JSON(rw, http.StatusUnauthorized, object{"error": "unauthorized_client"})
	default:
		token := w.newID("ya29.")
		w.tokens[token] = c
		fakeserver.JSON(rw, http.StatusOK, object{"access_token": token, "token_type": "Bearer", "expires_in": 3599})
	}
}

func (w *Tenant) api(scope string, handle func(call) any) http.HandlerFunc {
	return func(rw http.ResponseWriter, r *http.Request) {
		c := w.tokens[fakeserver.Bearer(r.Header)]
		fields, errFields := parseMask(r.FormValue("fields"))
		var answer any
		user := w.users[c.account]
		isDrive := scope == driveScope
		needsAdmin := !isDrive || r.FormValue("useDomainAdminAccess") == "true"
		switch {
		case !user.signsIn():
			answer = refusal{http.StatusUnauthorized, "authError"}
		case c.Scope != "https://www.googleapis.com/auth/"+scope:
			answer = refusal{http.StatusForbidden, "insufficientPermissions"}
		case isDrive && user.NoDrive:
			answer = refusal{http.StatusForbidden, "domainPolicy"}
		case errFields != nil:
			answer = refusal{http.StatusBadRequest, "invalidParameter"}
		case needsAdmin && user.Email != Admin:
			answer = refusal{http.StatusForbidden, "forbidden"}
		default:
			answer = handle(call{r, user.Email})
		}
		switch answer := answer.(type) {
		case refusal:
			Refuse(rw, answer.status, answer.reason)
		case string:
			_, _ = io.WriteString(rw, answer)
		case object:
			fields.apply(answer)
			fakeserver.JSON(rw, http.StatusOK, answer)
		default:
			rw.WriteHeader(http.StatusNoContent)
		}
	}
}

// page answers with part of a list, whose size parameter may not pass the limit.
func (w *Tenant) page(c call, name string, rows []object, parameter string, limit int) any {
	size, err := strconv.Atoi(c.FormValue(parameter))
	if err != nil || size < 1 || size > limit {
		return refusal{http.StatusBadRequest, "invalid"}
	}
	if w.pageSize < 1000 && c.FormValue("pageToken") == "" {
		return object{"nextPageToken": "0"}
	}
	page := fakeserver.PageOf(rows, fakeserver.Number(c.Request, "pageToken", 0), min(size, w.pageSize))
	answer := object{name: page.Rows}
	if page.More {
		answer["nextPageToken"] = strconv.Itoa(page.Next)
	}
	return answer
}
