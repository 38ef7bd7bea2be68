package fakecluster

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// A write is a bulk item, or a request for one document.
type write struct {
	// verb is "index", "create", "update" or "delete".
	verb, id string
	// ifSeqNo, unless empty, is the version that the document must have.
	ifSeqNo string
	source  []byte
}

var conflict = failure{status: http.StatusConflict, kind: "version_conflict_engine_exception"}

// apply returns the write's status, and the members of its answer.
func (c *Cluster) apply(name string, w write) (status int, members string) {
	fail := func(f failure) (int, string) { return f.status, f.members() }
	refused := c.refusalOf(name)
	if refused != 0 {
		return fail(refused.failure())
	}
	x := c.open(name)
	old := x.documents[w.id]
	switch {
	case old == nil && w.verb == "update":
		return fail(failure{status: http.StatusNotFound, kind: "document_missing_exception"})
	case old != nil && w.verb == "create":
		return fail(conflict)
	case w.ifSeqNo != "" && (old == nil || strconv.FormatInt(old.SeqNo, 10) != w.ifSeqNo):
		return fail(conflict)
	case old == nil && w.verb == "delete":
		return http.StatusNotFound, `"status":404`
	}
	if w.verb == "update" {
		w.source = patched(old.Source, []byte(gjson.GetBytes(w.source, "doc").Raw))
		if w.source == nil {
			return http.StatusOK, `"status":200,"result":"noop",` + version(old.SeqNo)
		}
	}
	return http.StatusOK, `"status":200,` + version(c.store(x, w.id, w.source))
}

func version(seqNo int64) string {
	return `"_primary_term":1,"_seq_no":` + strconv.FormatInt(seqNo, 10)
}

func (c *Cluster) put(name, id string, query url.Values, source []byte) answer {
	w := write{verb: "index", id: id, ifSeqNo: query.Get("if_seq_no"), source: source}
	if query.Get("op_type") == "create" {
		w.verb = "create"
	}
	status, members := c.apply(name, w)
	return answer{status: status, body: []byte("{" + members + "}")}
}

func (c *Cluster) bulk(name string, body []byte) answer {
	var items []string
	for len(body) > 0 {
		var line []byte
		line, body, _ = bytes.Cut(body, []byte("\n"))
		var w write
		for verb, action := range gjson.ParseBytes(line).ForEach {
			w = write{verb: verb.Str, id: action.Get("_id").Str, ifSeqNo: action.Get("if_seq_no").Raw}
		}
		if w.verb != "delete" {
			w.source, body, _ = bytes.Cut(body, []byte("\n"))
		}
		_, members := c.apply(name, w)
		items = append(items, fmt.Sprintf("{%q:{%s}}", w.verb, members))
	}
	return ok([]byte(`{"items":[` + strings.Join(items, ",") + "]}"))
}

// patched returns nil if the patch changes nothing.
func patched(source, patch []byte) []byte {
	document := decodeObject(source)
	if !merge(document, decodeObject(patch)) {
		return nil
	}
	merged, _ := json.Marshal(document) // It has just been decoded.
	return merged
}

func decodeObject(text []byte) map[string]any {
	object := map[string]any{}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	_ = decoder.Decode(&object)
	return object
}

func merge(into, patch map[string]any) (changed bool) {
	for name, value := range patch {
		inner, wasObject := into[name].(map[string]any)
		innerPatch, isObject := value.(map[string]any)
		if wasObject && isObject {
			changed = merge(inner, innerPatch) || changed
		} else if !reflect.DeepEqual(into[name], value) {
			into[name] = value
			changed = true
		}
	}
	return changed
}
