package fakegoogle

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// A Tenant is one organisation, served on the loopback interface.
type Tenant struct {
	URL string

	mu        sync.Mutex
	serial    int
	users     map[string]*User
	groups    map[string]*group
	items     map[string]*Item
	logs      map[string][]change
	epoch     int
	channels  map[string]Channel
	tokens    map[string]claims
	withheld  string
	pageSize  int
	requests  []string
	intercept func(http.ResponseWriter, *http.Request) bool
	routes    []string
	observe   func(Exchange)
}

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

// New starts a tenant that has only its Admin.
func New(t testing.TB) *Tenant {
	w := &Tenant{
		users: map[string]*User{}, groups: map[string]*group{}, items: map[string]*Item{}, logs: map[string][]change{},
		channels: map[string]Channel{}, tokens: map[string]claims{}, pageSize: 1000,
	}
	w.AddUser(Admin)
	mux := http.NewServeMux()
	mux.HandleFunc("POST /token", w.token)
	route := func(pattern, scope string, handle func(call) any) {
		w.routes = append(w.routes, pattern)
		mux.Handle(pattern, w.api(scope, handle))
	}
	route("GET /admin/directory/v1/users", "admin.directory.user.readonly", w.listUsers)
	route("GET /admin/directory/v1/users/{id}", "admin.directory.user.readonly", w.getUser)
	route("GET /admin/directory/v1/groups", "admin.directory.group.readonly", w.listGroups)
	route("GET /admin/directory/v1/groups/{id}/members", "admin.directory.group.readonly", w.listMembers)
	for pattern, handle := range map[string]func(call) any{
		"GET drives": w.listDrives, "GET files": w.listFiles, "GET files/{id}": w.getFile, "GET files/{id}/export": w.export,
		"GET files/{id}/permissions": w.listPermissions, "GET changes/startPageToken": w.startToken, "GET changes": w.listChanges,
		"POST changes/watch": w.watch, "POST channels/stop": w.stop, "GET about": w.about, "GET drives/{id}": w.getDrive,
	} {
		route(strings.Replace(pattern, " ", " /drive/v3/", 1), "drive.readonly", handle)
	}
	server := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		w.mu.Lock()
		w.requests = append(w.requests, r.URL.Path)
		intercept, observe := w.intercept, w.observe
		w.mu.Unlock()
		switch {
		case intercept != nil && intercept(rw, r):
		case observe != nil && r.URL.Path != "/token":
			w.serveObserved(mux, rw, r, observe)
		default:
			mux.ServeHTTP(rw, r)
		}
	}))
	t.Cleanup(server.Close)
	w.URL = server.URL
	return w
}

func (w *Tenant) locked(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

// Intercept shows each request to a function, which reports whether it has answered it.
func (w *Tenant) Intercept(f func(http.ResponseWriter, *http.Request) bool) {
	w.locked(func() { w.intercept = f })
}

// Withhold takes a scope out of the delegation.
func (w *Tenant) Withhold(scope string) { w.locked(func() { w.withheld = scope }) }

// RevokeTokens ends every access token.
func (w *Tenant) RevokeTokens() { w.locked(func() { clear(w.tokens) }) }

// ShortPages caps every page, and starts every list with an empty one.
func (w *Tenant) ShortPages(size int) { w.locked(func() { w.pageSize = size }) }

// Requests returns the paths that were asked for since the last call.
func (w *Tenant) Requests() (paths []string) {
	w.locked(func() { paths, w.requests = w.requests, nil })
	return paths
}

// Refuse answers with an error in the form of Google's APIs.
func Refuse(rw http.ResponseWriter, status int, reason string) {
	reply(rw, status, object{"error": object{"code": status, "message": http.StatusText(status), "errors": []object{{"reason": reason}}}})
}

func reply(rw http.ResponseWriter, status int, body object) {
	rw.Header().Set("Content-Type", "application/json")
	rw.WriteHeader(status)
	_ = json.NewEncoder(rw).Encode(body)
}

func (w *Tenant) token(rw http.ResponseWriter, r *http.Request) {
	w.mu.Lock()
	defer w.mu.Unlock()
	parts := append(strings.Split(r.FormValue("assertion"), "."), "", "")
	payload, _ := base64.RawURLEncoding.DecodeString(parts[1])
	signature, _ := base64.RawURLEncoding.DecodeString(parts[2])
	digest := sha256.Sum256([]byte(parts[0] + "." + parts[1]))
	var c claims
	valid := json.Unmarshal(payload, &c) == nil && c.Aud == "https://oauth2.googleapis.com/token" &&
		c.Exp > time.Now().Unix() && c.Exp-c.Iat <= 3600 && r.FormValue("grant_type") == "urn:ietf:params:oauth:grant-type:jwt-bearer" &&
		rsa.VerifyPKCS1v15(&key().PublicKey, crypto.SHA256, digest[:], signature) == nil
	c.account = w.userID(c.Sub)
	switch user := w.users[c.account]; {
	case !valid || !user.signsIn() || user.Guest:
		reply(rw, http.StatusBadRequest, object{"error": "invalid_grant"})
	case w.withheld != "" && strings.HasSuffix(c.Scope, w.withheld):
		reply(rw, http.StatusUnauthorized, object{"error": "unauthorized_client"})
	default:
		token := w.newID("ya29.")
		w.tokens[token] = c
		reply(rw, http.StatusOK, object{"access_token": token, "token_type": "Bearer", "expires_in": 3599})
	}
}

func (w *Tenant) claimsOf(r *http.Request) claims {
	return w.tokens[strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")]
}

func (w *Tenant) api(scope string, handle func(call) any) http.HandlerFunc {
	return func(rw http.ResponseWriter, r *http.Request) {
		w.mu.Lock()
		defer w.mu.Unlock()
		c := w.claimsOf(r)
		fields, errFields := parseMask(r.FormValue("fields"))
		var answer any
		switch user, isDrive := w.users[c.account], scope == "drive.readonly"; {
		case !user.signsIn():
			answer = refusal{http.StatusUnauthorized, "authError"}
		case c.Scope != "https://www.googleapis.com/auth/"+scope:
			answer = refusal{http.StatusForbidden, "insufficientPermissions"}
		case isDrive && user.NoDrive:
			answer = refusal{http.StatusForbidden, "domainPolicy"}
		case errFields != nil:
			answer = refusal{http.StatusBadRequest, "invalidParameter"}
		case user.Email != Admin && (!isDrive || r.FormValue("useDomainAdminAccess") == "true"):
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
			reply(rw, http.StatusOK, answer)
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
	from, _ := strconv.Atoi(c.FormValue("pageToken"))
	to := min(from+min(size, w.pageSize), len(rows))
	answer := object{name: append([]object{}, rows[min(from, to):to]...)}
	if to < len(rows) {
		answer["nextPageToken"] = strconv.Itoa(to)
	}
	return answer
}
