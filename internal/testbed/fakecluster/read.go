package fakecluster

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

func (c *Cluster) multiGet(refs []gjson.Result) answer {
	docs := make([]string, len(refs))
	for i, ref := range refs {
		x := c.indexes[ref.Get("_index").Str]
		if x == nil {
			docs[i] = "{" + noIndex.members() + "}"
			continue
		}
		d := x.documents[ref.Get("_id").Str]
		if d == nil {
			docs[i] = `{"found":false}`
			continue
		}
		docs[i] = `{"found":true,` + version(d.SeqNo) + `,"_source":` + d.only(ref.Get("_source")) + "}"
	}
	return ok([]byte(`{"docs":[` + strings.Join(docs, ",") + "]}"))
}

// only returns the top-level members that have the listed fields, or without a list the whole source.
func (d *Document) only(fields gjson.Result) string {
	if !fields.IsArray() {
		return string(d.Source)
	}
	var members []string
	for name, value := range gjson.ParseBytes(d.Source).ForEach {
		isInside := func(field gjson.Result) bool { return strings.HasPrefix(field.Str+".", name.Str+".") }
		if slices.ContainsFunc(fields.Array(), isInside) {
			members = append(members, name.Raw+":"+value.Raw)
		}
	}
	return "{" + strings.Join(members, ",") + "}"
}

// search returns the documents in the order in which they were written, whatever sort is asked for.
func (c *Cluster) search(name string, body gjson.Result, scrolls bool) answer {
	x := c.indexes[name]
	if x == nil {
		return noIndex.answer()
	}
	matches := c.compile(body.Get("query"))
	size := int(body.Get("size").Int())
	shape := hitShape{
		source:    body.Get("_source"),
		docValues: body.Get("docvalue_fields").Array(),
		anonymous: body.Get("stored_fields").Str == "_none_",
	}
	var hits []string
	total := 0
	for _, d := range x.searchable {
		if !matches(d) {
			continue
		}
		total++
		if len(hits) < size {
			hits = append(hits, shape.of(d))
		}
	}
	if scrolls && total > size {
		return c.unknown("a scroll of more than one page")
	}
	return ok(fmt.Appendf(nil, `{%s,"hits":{"total":{"value":%d},"hits":[%s]}}`, allShards, total, strings.Join(hits, ",")))
}

// A hitShape says which parts of a document a search returns.
type hitShape struct {
	source    gjson.Result
	docValues []gjson.Result
	anonymous bool
}

func (s hitShape) of(d *Document) string {
	hit := "{" + version(d.SeqNo)
	if !s.anonymous {
		hit += `,"_id":` + strconv.Quote(d.ID)
	}
	if !s.anonymous && s.source.Type != gjson.False {
		hit += `,"_source":` + d.only(s.source)
	}
	var fields []string
	for _, field := range s.docValues {
		value := gjson.GetBytes(d.Source, field.Str)
		if value.IsArray() {
			fields = append(fields, field.Raw+":"+value.Raw)
		} else if value.Exists() {
			fields = append(fields, field.Raw+":["+value.Raw+"]")
		}
	}
	return hit + `,"fields":{` + strings.Join(fields, ",") + "}}"
}
