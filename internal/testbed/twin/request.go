package twin

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
)

// A route is an API, with the roots of the grammar that its requests are made from.
type route struct {
	api string
	// roots has the parameters first, and then each line of the body.
	roots []string
}

var routes = []route{
	{"_search", []string{searchParams, searchBody}},
	{"_count", []string{countParams, countBody}},
	{"_msearch", []string{msearchParams, headerBody, searchBody, headerBody, searchBody}},
	{"_mget", []string{getsParams, mgetBody}},
	{"_doc/$id", []string{getsParams}},
	{"_source/$id", []string{getsParams}},
}

// A Request can be sent to either twin.
type Request struct {
	// Features are those that it was made with.
	Features []Feature

	api string
	// parts has the parameters first, and then each line of the body.
	parts []any
}

func (d *draft) request(r route) Request {
	made := Request{api: d.expand(r.api).(string)}
	for _, root := range r.roots {
		d.path = ""
		made.parts = append(made.parts, d.root(root))
	}
	made.Features = d.used
	return made
}

// For returns what to send to an index.
func (r Request) For(index string) (method, path, body string) {
	params := url.Values{}
	for name, v := range r.parts[0].(object) {
		params.Set(name, fmt.Sprint(v))
	}
	method = "GET"
	for _, line := range r.parts[1:] {
		method = "POST"
		body += strings.ReplaceAll(encode(line), "INDEX", index) + "\n"
	}
	return method, "/" + index + "/" + r.api + "?" + params.Encode(), body
}

func (r Request) String() string {
	method, path, body := r.For("INDEX")
	return method + " " + path + "\n" + body
}

// Mentions reports whether a word is anywhere in the request.
func (r Request) Mentions(word string) bool { return strings.Contains(encode(r.parts), word) }

// Shrink takes out all that a request does not need in order to fail.
func (r Request) Shrink(fails func(Request) bool) Request {
	for i := range r.parts {
		for n := 0; ; {
			candidates := smaller(r.parts[i])
			if n >= len(candidates) {
				break
			}
			attempt := Request{api: r.api, parts: slices.Clone(r.parts)}
			attempt.parts[i] = candidates[n]
			if fails(attempt) {
				r = attempt
			} else {
				n++
			}
		}
	}
	return r
}

// smaller returns the values that lack one member or item of v, at any depth.
func smaller(v any) []any {
	var all []any
	switch v := v.(type) {
	case object:
		for _, key := range slices.Sorted(maps.Keys(v)) {
			without := maps.Clone(v)
			delete(without, key)
			all = append(all, without)
			for _, part := range smaller(v[key]) {
				all = append(all, with(v, key, part))
			}
		}
	case []any:
		for i, item := range v {
			all = append(all, slices.Delete(slices.Clone(v), i, i+1))
			for _, part := range smaller(item) {
				all = append(all, slices.Replace(slices.Clone(v), i, i+1, part))
			}
		}
	}
	return all
}
