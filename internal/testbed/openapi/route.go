package openapi

import (
	"net/url"
	"strings"
)

// route finds the document's path for an escaped one, and the values of its parameters. From the
// left, a literal segment outranks a parameter.
func (s *Spec) route(method, path string) (template string, values map[string]string) {
	var best string
	for candidate, item := range s.document.Paths {
		if item[strings.ToLower(method)] == nil {
			continue
		}
		found, rank := match(candidate, path)
		if found == nil {
			continue
		}
		hasMoreSegments := strings.Count(path, "/") > strings.Count(candidate, "/")
		if hasMoreSegments && !s.takesSlashes(method, candidate) {
			continue
		}
		winsTie := rank == best && candidate < template
		if template == "" || rank > best || winsTie {
			template = candidate
			values = found
			best = rank
		}
	}
	return template, values
}

// match lets a parameter at the end of the template take all that is left of the path.
func match(template, path string) (values map[string]string, rank string) {
	want := strings.Split(template, "/")
	got := strings.SplitN(path, "/", len(want))
	if len(got) != len(want) {
		return nil, ""
	}
	values = map[string]string{}
	for i, segment := range want {
		value, err := url.PathUnescape(got[i])
		switch {
		case err != nil:
			return nil, ""
		case segment == value:
			rank += "1"
		case strings.HasPrefix(segment, "{") && strings.HasSuffix(segment, "}") && value != "":
			values[strings.Trim(segment, "{}")], rank = value, rank+"0"
		default:
			return nil, ""
		}
	}
	return values, rank
}

// takesSlashes reports whether a path's last parameter is marked as one of several segments.
func (s *Spec) takesSlashes(method, template string) bool {
	o, err := s.operation(method, template)
	if err != nil {
		return false
	}
	last := o.parameter("path", strings.Trim(template[strings.LastIndex(template, "/")+1:], "{}"))
	return last != nil && last.Extensions["x-multi-segment"] == true
}
