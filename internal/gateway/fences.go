package gateway

import (
	"github.com/aclsync/aclsync/internal/gateway/query"
	"github.com/aclsync/aclsync/internal/store"
)

// behind matches the documents behind any of the fences. An index that lists each document's
// folders answers that about ten times as fast as one in which the start of the id has to be matched.
func behind(fences []store.Fence, mapping *query.Mapping) query.Filter {
	// An index that cannot match ids and containers exactly could let a document slip past.
	containersType := mapping.TypeOf(store.MarkContainersField)
	matchesContainers := containersType == "" || containersType == "keyword"
	if mapping.TypeOf(store.MarkIDField) != "keyword" || !matchesContainers {
		return query.Everything()
	}
	var ids, folders, containers []string
	var filters []query.Filter
	for _, fence := range fences {
		scope := fence.Scope
		switch {
		case fence.Container != "":
			containers = append(containers, fence.Container)
			continue
		case scope == store.WholeSource:
			return query.Everything()
		}
		// The mark holds only the start of a very long id, so the fence then covers more.
		ids = append(ids, store.MarkedID(scope.ID))
		switch {
		case !scope.Tree:
		case isListed(scope.ID, mapping):
			folders = append(folders, scope.ID)
		default:
			filters = append(filters, query.Between(store.MarkIDField, scope.ID+"/", scope.ID+"0"))
		}
	}
	add := func(field string, values []string) {
		if len(values) > 0 {
			filters = append(filters, query.AnyOf(field, values))
		}
	}
	add(store.MarkIDField, ids)
	add(store.MarkFoldersField, folders)
	add(store.MarkContainersField, containers)
	return query.Either(filters...)
}

// isListed reports whether every document below a folder names it in an index with this mapping.
func isListed(folder string, mapping *query.Mapping) bool {
	return mapping.TypeOf(store.MarkFoldersField) == "keyword" && store.IsListedFolder(folder)
}

// foldersMatchedByID counts the fences that take a clause each. The engine limits the clauses of a query.
func foldersMatchedByID(fences []store.Fence, mapping *query.Mapping) int {
	count := 0
	for _, fence := range fences {
		if fence.Scope.Tree && fence.Container == "" && !isListed(fence.Scope.ID, mapping) {
			count++
		}
	}
	return count
}
