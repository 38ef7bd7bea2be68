// Package query checks and rewrites search requests and their responses. It does no I/O.
//
// [ParseSearch] reads a request into a tree of typed nodes and refuses whatever its grammar does not
// list. [Search.Render] writes that tree for a [Scope], which holds each index's filters and visible
// fields. The caller's bytes are never forwarded. The [Rendered] request then cleans the cluster's
// answer or error.
//
// A field name reaches the cluster only if it is mapped and visible. Any other name, hidden or
// unknown, is replaced by one that no mapping can hold, so the cluster itself supplies the behaviour
// of a missing field and the two cases cannot be told apart. Patterns and default fields are
// expanded here for the same reason.
package query
