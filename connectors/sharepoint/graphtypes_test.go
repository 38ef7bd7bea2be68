//go:build integration

package sharepoint

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/aclsync/aclsync/internal/testbed/fakeserver"
)

// graphTypes are Microsoft's TypeScript declarations of Graph's resources. A type is written as
// there, with [] after that of a collection.
type graphTypes struct {
	enums      map[string][]string
	bases      map[string]string
	properties map[string]map[string]property
}

type property struct{ kind, comment string }

// The declarations lack these: the service's own collections, functions, and annotations.
var (
	entitySets = map[string]string{
		"users": "User[]", "groups": "Group[]", "sites": "Site[]", "drives": "Drive[]", "organization": "Organization[]", "subscriptions": "Subscription[]",
	}
	functions   = map[string]string{"Site[]/getAllSites": "Site[]", "DriveItem/delta": "DriveItem[]"}
	annotations = []string{"@odata.type", "@microsoft.graph.sharedChanged"}
	pageLinks   = []string{"@odata.nextLink", "@odata.deltaLink"}
)

// described are declared as strings, and have their values in their comments.
var described = []string{"SharingLink.scope", "PublicationFacet.level", "User.userType", "Group.groupTypes", "Subscription.changeType"}

var (
	enumPattern      = regexp.MustCompile(`(?m)^export type (\w+) =([^;]*);`)
	quotedPattern    = regexp.MustCompile(`"([^"]*)"`)
	interfacePattern = regexp.MustCompile(`^export interface (\w+)(?: extends (\w+))? \{`)
	propertyPattern  = regexp.MustCompile(`^    (\w+)\?: (?:NullableOption<)?([\w\[\]]+)>?;`)
)

func parseGraphTypes(text string) *graphTypes {
	g := &graphTypes{enums: map[string][]string{}, bases: map[string]string{}, properties: map[string]map[string]property{}}
	for _, enum := range enumPattern.FindAllStringSubmatch(text, -1) {
		for _, value := range quotedPattern.FindAllStringSubmatch(enum[2], -1) {
			g.enums[enum[1]] = append(g.enums[enum[1]], value[1])
		}
	}
	var name, comment string
	for line := range strings.Lines(text) {
		if m := interfacePattern.FindStringSubmatch(line); m != nil {
			name, comment = m[1], ""
			g.bases[name], g.properties[name] = m[2], map[string]property{}
		} else if m := propertyPattern.FindStringSubmatch(line); m != nil && name != "" {
			g.properties[name][m[1]], comment = property{m[2], comment}, ""
		} else if name != "" {
			comment += line
		}
	}
	return g
}

func (g *graphTypes) property(kind, name string) (property, bool) {
	for ; kind != ""; kind = g.bases[kind] {
		if p, ok := g.properties[kind][name]; ok {
			return p, true
		}
	}
	return property{}, false
}

func (g *graphTypes) derives(kind, base string) bool {
	return kind != "" && (kind == base || g.derives(g.bases[kind], base))
}

func (g *graphTypes) navigates(p property) bool { return g.derives(element(p.kind), "Entity") }

func element(kind string) string { return strings.TrimSuffix(kind, "[]") }

// An inspection gathers what is wrong with some traffic.
type inspection struct {
	*graphTypes
	faults []string
	// parts counts the replies that were found inside batches.
	parts int
}

func (in *inspection) fault(format string, args ...any) {
	in.faults = append(in.faults, fmt.Sprintf(format, args...))
}

func (in *inspection) decode(text []byte, out any) bool {
	err := json.Unmarshal(text, out)
	if err != nil {
		in.fault("%v in %s", err, text)
	}
	return err == nil
}

func (in *inspection) exchange(e fakeserver.Exchange) {
	path := strings.TrimPrefix(e.URL().Path, "/v1.0/")
	if path == "$batch" {
		in.batch(e)
		return
	}
	kind := in.follow(path)
	if kind == "" {
		return
	}
	in.options(e.URL().Query(), element(kind))
	if e.Method == http.MethodPost {
		kind = element(kind)
	}
	if len(e.RequestBody) > 0 {
		in.body(e.RequestBody, kind)
	}
	switch {
	case e.Status >= http.StatusBadRequest:
		var refusal struct{ Error json.RawMessage }
		if in.decode(e.ReplyBody, &refusal) {
			in.body(refusal.Error, "PublicError")
		}
	case e.Status == http.StatusOK || e.Status == http.StatusCreated:
		in.body(e.ReplyBody, kind)
	}
}

func (in *inspection) batch(e fakeserver.Exchange) {
	var asked struct {
		Requests []struct{ ID, Method, URL string }
	}
	var got struct {
		Responses []struct {
			ID     string
			Status int
			Body   json.RawMessage
		}
	}
	if !in.decode(e.RequestBody, &asked) || !in.decode(e.ReplyBody, &got) {
		return
	}
	for _, part := range asked.Requests {
		address, err := url.Parse("/v1.0" + part.URL)
		if err != nil {
			in.fault("%v", err)
			continue
		}
		for _, r := range got.Responses {
			if r.ID == part.ID {
				in.parts++
				in.exchange(fakeserver.Exchange{Method: part.Method, URI: address.String(), Status: r.Status, ReplyBody: r.Body})
			}
		}
	}
}

// follow returns the type of what a path leads to, or nothing.
func (in *inspection) follow(path string) string {
	if site, _, byPath := strings.Cut(path, ":/"); byPath {
		path = site
	}
	segments := strings.Split(path, "/")
	kind := entitySets[segments[0]]
	for _, segment := range segments[1:] {
		p, _ := in.property(kind, segment)
		switch {
		case functions[kind+"/"+segment] != "":
			kind = functions[kind+"/"+segment]
		case kind != element(kind): // a key
			kind = element(kind)
		case in.navigates(p) || p.kind == "any": // A stream is declared as any.
			kind = p.kind
		default:
			in.fault("%s: %s has no navigation property %s", path, kind, segment)
			return ""
		}
	}
	if kind == "" {
		in.fault("%s: no such collection", path)
	}
	return kind
}

func (in *inspection) options(query url.Values, kind string) {
	for option := range query {
		switch option {
		case "$top", "$skiptoken", "token":
		case "$select", "$expand":
			for name := range strings.SplitSeq(query.Get(option), ",") {
				if p, ok := in.property(kind, name); !ok || option == "$expand" && !in.navigates(p) {
					in.fault("%s: %s has no such property as %s", option, kind, name)
				}
			}
		default:
			in.fault("unknown option %s", option)
		}
	}
}

// body checks a whole request or reply, in which a collection is wrapped in a page.
func (in *inspection) body(text []byte, kind string) {
	var value any
	if !in.decode(text, &value) {
		return
	}
	if page, ok := value.(map[string]any); ok && kind != element(kind) {
		for key := range page {
			if key != "value" && !slices.Contains(pageLinks, key) {
				in.fault("a page has no such property as %s", key)
			}
		}
		value = page["value"]
	}
	in.value(value, property{kind: kind}, kind)
}

func (in *inspection) value(value any, p property, place string) {
	fits := false
	switch v := value.(type) {
	case []any:
		if fits = p.kind != element(p.kind); fits {
			for _, each := range v {
				in.value(each, property{element(p.kind), p.comment}, place)
			}
		}
	case map[string]any:
		if _, fits = in.properties[p.kind]; fits {
			in.object(v, p.kind)
		}
	case string:
		fits = p.kind == "string" || slices.Contains(in.enums[p.kind], v)
		if slices.Contains(described, place) {
			fits = fits && regexp.MustCompile(`\b`+regexp.QuoteMeta(v)+`\b`).MatchString(p.comment)
		}
		if _, err := time.Parse(time.RFC3339, v); err != nil && strings.HasSuffix(place, "DateTime") {
			fits = false
		}
	case float64:
		fits = p.kind == "number"
	case bool:
		fits = p.kind == "boolean"
	}
	if !fits {
		in.fault("%s, of type %s, cannot be %#v", place, p.kind, value)
	}
}

func (in *inspection) object(fields map[string]any, kind string) {
	if annotated, ok := fields["@odata.type"].(string); ok {
		name := strings.TrimPrefix(annotated, "#microsoft.graph.")
		if name = strings.ToUpper(name[:1]) + name[1:]; !in.derives(name, kind) {
			in.fault("%s is no kind of %s", annotated, kind)
			return
		}
		kind = name
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if p, ok := in.property(kind, name); ok {
			in.value(fields[name], p, kind+"."+name)
		} else if !slices.Contains(annotations, name) {
			in.fault("%s has no such property as %s", kind, name)
		}
	}
}
