package fakesource

import "github.com/aclsync/aclsync/connectors"

// A Subject is what a report is about.
type Subject string

// The subjects.
const (
	// OfDocuments says who may read the document with an id, or that there is none.
	OfDocuments Subject = "document"
	// OfGate says who may get into a folder, or that there is none.
	OfGate Subject = "gate"
	// OfPerson says what the person with a user id holds.
	OfPerson Subject = "person"
)

// A Report says that a connector has told aclsync how something stands.
type Report struct {
	Subject Subject
	IDs     []string
	// Version is the source's when the call began. What was reported is no older.
	Version int
}

// A Witness is told of each report as it is made.
type Witness func(Report)

// everFiles returns the ids of the files that the source has ever had, and that match.
func (s *Source) everFiles(matches func(id string) bool) []string {
	var ids []string
	seen := map[string]bool{}
	for _, state := range s.History() {
		for id, node := range state.Nodes {
			if !node.IsFolder() && !seen[id] && matches(id) {
				seen[id] = true
				ids = append(ids, id)
			}
		}
	}
	return ids
}

func inAny(scopes []connectors.Scope, id string) bool {
	for _, scope := range scopes {
		if scope.Contains(id) {
			return true
		}
	}
	return false
}
