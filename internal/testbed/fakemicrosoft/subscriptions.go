package fakemicrosoft

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"time"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

// A Subscription is a request for notifications.
type Subscription struct {
	ID          string    `json:"id"`
	Resource    string    `json:"resource"`
	ChangeType  string    `json:"changeType"`
	URL         string    `json:"notificationUrl"`
	ClientState string    `json:"clientState"`
	Expires     time.Time `json:"expirationDateTime"`
	// Security says that changes of permissions were asked for too.
	Security bool `json:"-"`
}

// Notification returns the body that Graph would deliver.
func (s *Subscription) Notification() []byte {
	body, _ := json.Marshal(object{"value": []object{{
		"subscriptionId": s.ID, "subscriptionExpirationDateTime": s.Expires, "clientState": s.ClientState,
		"resource": s.Resource, "changeType": "updated", "tenantId": TenantID,
	}}})
	return body
}

// Notify delivers a notification for each subscription to the library, and returns the statuses of the answers.
func (t *Tenant) Notify(l *Library) (statuses []int) {
	t.Change(func() {
		for _, s := range t.Subscriptions {
			if s.Resource == "/drives/"+l.ID+"/root" {
				statuses = append(statuses, t.deliver(s.URL, "application/json", s.Notification()).Code)
			}
		}
	})
	return statuses
}

func (t *Tenant) deliver(address, kind string, body []byte) *httptest.ResponseRecorder {
	request := httptest.NewRequest(http.MethodPost, address, bytes.NewReader(body))
	got := httptest.NewRecorder()
	request.Header.Set("Content-Type", kind)
	t.Webhook.ServeHTTP(got, request)
	return got
}

// validates reports whether an address echoes a token, decoded and as plain text.
func (t *Tenant) validates(address string) bool {
	if t.Webhook == nil || !strings.HasPrefix(address, "https://") {
		return false
	}
	token := "Validation: is this address reachable? Request-Id: " + t.guid()
	got := t.deliver(address+"?validationToken="+url.QueryEscape(token), "text/plain; charset=utf-8", nil)
	return got.Code == http.StatusOK && strings.HasPrefix(got.Header().Get("Content-Type"), "text/plain") && got.Body.String() == token
}

// read fills a subscription from a request, and reports whether Graph would accept it.
func (s *Subscription) read(r *http.Request) bool {
	if err := json.NewDecoder(r.Body).Decode(s); err != nil {
		return false
	}
	watchesLibrary := s.ChangeType == "updated" && strings.HasSuffix(s.Resource, "/root")
	life := time.Until(s.Expires)
	allowedLife := life > 0 && life <= 42300*time.Minute
	return watchesLibrary && allowedLife && len(s.ClientState) <= 128
}

func (t *Tenant) subscribe(w http.ResponseWriter, r *http.Request) {
	s := &Subscription{ID: t.guid(), Security: strings.Contains(r.Header.Get("Prefer"), "includesecuritywebhooks")}
	switch {
	case !s.read(r):
		refuse(w, http.StatusBadRequest, "InvalidRequest")
	case !t.validates(s.URL):
		refuse(w, http.StatusBadRequest, "ValidationError")
	default:
		t.Subscriptions[s.ID] = s
		fakeserver.JSON(w, http.StatusCreated, s)
	}
}

func (t *Tenant) subscription(w http.ResponseWriter, r *http.Request) {
	s := t.Subscriptions[r.PathValue("id")]
	switch {
	case s == nil:
		refuse(w, http.StatusNotFound, "ResourceNotFound")
	case r.Method == http.MethodDelete:
		delete(t.Subscriptions, s.ID)
		w.WriteHeader(http.StatusNoContent)
	case s.read(r):
		fakeserver.JSON(w, http.StatusOK, s)
	default:
		refuse(w, http.StatusBadRequest, "InvalidRequest")
	}
}
