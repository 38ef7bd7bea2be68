package fakegithub

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// What a configuration needs to reach the fake server.
const (
	Name  = "acme"
	Token = "token-of-the-github-stand-in"
	AppID = 77
)

// A Server answers at URL like github.com, and at URL/api/v3 like Enterprise Server.
// Once requests may be under way, its fields are changed inside Change.
type Server struct {
	Organization
	URL string
	// PageSize caps a page whatever was asked for, and TreeLimit a recursive tree.
	PageSize, TreeLimit int
	// Scopes are those of Token.
	Scopes string
	// Discreet leaves out of profiles whether an account is suspended.
	Discreet bool
	// MembersWithheld says that the credentials lack the permission "Members".
	MembersWithheld bool
	AppKey          *rsa.PublicKey
	// InstallationToken is the one that is valid, and Issued counts them.
	InstallationToken string
	Issued, Requests  int
	// Intercept, if set, takes each request, and may hand it to next. It may change the fields.
	Intercept func(w http.ResponseWriter, r *http.Request, next http.Handler)

	mu  sync.Mutex
	mux *http.ServeMux
	// idle has the routes that no request has reached.
	idle map[string]bool
}

// object is an answer. Its keys are spelt out here, so that no type is shared with the connector.
type object = map[string]any

// New starts a fake server that ends with the test.
func New(t testing.TB) *Server {
	s := &Server{PageSize: 100, TreeLimit: 100_000, Scopes: "repo, read:org", mux: http.NewServeMux(), idle: map[string]bool{}}
	s.organizationRoutes()
	s.repositoryRoutes()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.Requests++
		if s.Intercept != nil {
			s.Intercept(w, r, http.HandlerFunc(s.serve))
		} else {
			s.serve(w, r)
		}
	}))
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// Change runs f between requests.
func (s *Server) Change(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// IdleRoutes returns in order the routes that no request has reached.
func (s *Server) IdleRoutes() (routes []string) {
	s.Change(func() { routes = slices.Sorted(maps.Keys(s.idle)) })
	return routes
}

func (s *Server) route(pattern string, handle http.HandlerFunc) {
	s.idle[pattern] = true
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		delete(s.idle, pattern)
		handle(w, r)
	})
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	r = r.Clone(r.Context())
	if r.URL.Path == "/api/graphql" {
		r.URL.Path = "/graphql"
	} else if r.URL.Path != "/api/v3/graphql" {
		r.URL.Path, r.URL.RawPath = strings.TrimPrefix(r.URL.Path, "/api/v3"), ""
	}
	token := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	forApp := strings.HasPrefix(r.URL.Path, "/app/") || r.URL.Path == "/orgs/"+Name+"/installation"
	switch {
	case forApp && s.signedByApp(token), !forApp && token != "" && token == s.InstallationToken:
	case !forApp && token == Token:
		w.Header().Set("X-OAuth-Scopes", s.Scopes)
	default:
		Refuse(w, http.StatusUnauthorized, "Bad credentials")
		return
	}
	s.mux.ServeHTTP(w, r)
}

func (s *Server) signedByApp(token string) bool {
	parts := strings.Split(token, ".")
	if len(parts) != 3 || s.AppKey == nil {
		return false
	}
	payload, _ := base64.RawURLEncoding.DecodeString(parts[1])
	signature, _ := base64.RawURLEncoding.DecodeString(parts[2])
	digest, now := sha256.Sum256([]byte(parts[0]+"."+parts[1])), time.Now().Unix()
	var claims struct{ Iss, Iat, Exp int64 }
	return rsa.VerifyPKCS1v15(s.AppKey, crypto.SHA256, digest[:], signature) == nil && json.Unmarshal(payload, &claims) == nil &&
		claims.Iss == AppID && claims.Iat <= now && now < claims.Exp && claims.Exp <= now+600
}

// Refuse answers with an error in GitHub's form.
func Refuse(w http.ResponseWriter, status int, message string) {
	reply(w, status, object{"message": message})
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json; charset=utf-8")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

func (s *Server) page(w http.ResponseWriter, r *http.Request, items []object) {
	query := r.URL.Query()
	number, _ := strconv.Atoi(query.Get("page"))
	size, err := strconv.Atoi(query.Get("per_page"))
	if err != nil {
		size = 30
	}
	number, size = max(number, 1), min(size, s.PageSize)
	from, to := min((number-1)*size, len(items)), min(number*size, len(items))
	if to < len(items) {
		query.Set("page", strconv.Itoa(number+1))
		path, _, _ := strings.Cut(r.RequestURI, "?")
		w.Header().Set("Link", fmt.Sprintf(`<%[1]s?page=1>; rel="first", <%[1]s?%[2]s>; rel="next"`, s.URL+path, query.Encode()))
	}
	reply(w, http.StatusOK, append([]object{}, items[from:to]...))
}
