package explain

import (
	"errors"
	"testing"

	"github.com/aclsync/aclsync/connectors"
)

func TestAnUnreadScopeSaysNothingOfOtherDocuments(t *testing.T) {
	timeout := errors.New("timeout")
	var survey Survey
	survey.Incomplete(&connectors.ScopeError{Scope: connectors.Scope{ID: "hr", Tree: true}, Err: timeout})
	if survey.Fault != nil || survey.WhyUnread("hr2/pay") != nil {
		t.Errorf("the error reaches beyond its scope: %+v", survey.Fault)
	}
	if err := survey.WhyUnread("hr/pay"); !errors.Is(err, timeout) {
		t.Errorf("inside the scope, got %v", err)
	}
}
