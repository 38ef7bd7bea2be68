package gateway

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/aclsync/aclsync/internal/gateway/query"
)

var actionKeys = slices.Concat(writeOptions, []string{"_index", "_id"})

// A bulkRequest holds the lines that have passed the checks so far. They are written again, so that
// the cluster pairs actions with documents exactly as the gateway did.
type bulkRequest struct {
	*call
	lines []byte
	// whole has the indexes that have been checked, and whether the key sees all of each.
	whole map[string]bool
	// blind is set if the request updates documents that the key may not read in full.
	blind bool
}

// bulk sends nothing unless every action is allowed.
func (c *call) bulk() (reply, error) {
	b := &bulkRequest{call: c, lines: make([]byte, 0, len(c.body)+1), whole: map[string]bool{}}
	var inPath []string
	if c.route.index != "" {
		inPath = []string{c.route.index}
		if err := b.checkIndex(c.route.index); err != nil {
			return reply{}, err
		}
	}
	n := 1
	rest := c.body
	for len(rest) > 0 {
		var line []byte
		line, rest, _ = bytes.Cut(rest, []byte("\n"))
		if len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		var err error
		rest, err = b.add(line, rest)
		if err != nil {
			return reply{}, fmt.Errorf("action %d: %w", n, err)
		}
		n++
	}
	if len(b.lines) == 0 {
		return reply{}, badRequest("[_bulk] has no actions")
	}
	answer, err := c.forward(c.route.path(inPath...), c.params, b.lines)
	if err == nil && b.blind && gjson.GetBytes(answer.body, "errors").Type != gjson.False {
		return c.withholdReasons(answer)
	}
	return answer, err
}

func (b *bulkRequest) checkIndex(name string) error {
	if _, checked := b.whole[name]; checked {
		return nil
	}
	if len(b.whole) == maxBulkIndexes {
		return badRequest("[_bulk] may name at most %d indexes", maxBulkIndexes)
	}
	if err := b.requireForDocuments(name); err != nil {
		return err
	}
	b.whole[name] = b.seesWhole(name)
	return b.checkParams(name, writeOptions)
}

// maxBulkIndexes bounds the lookups that one request causes.
const maxBulkIndexes = 1000

// add takes one action, and its document from the start of rest. It returns what follows.
func (b *bulkRequest) add(line, rest []byte) ([]byte, error) {
	line, err := query.Canonical(line)
	if err != nil {
		return nil, err
	}
	line = b.withStoredName(line)
	action, index, err := b.checkAction(line)
	if err != nil {
		return nil, err
	}
	b.lines = append(append(b.lines, line...), '\n')
	if action == "delete" {
		return rest, nil
	}
	document, rest, _ := bytes.Cut(rest, []byte("\n"))
	if len(bytes.TrimSpace(document)) == 0 {
		return nil, badRequest("[%s] must be followed by a line with its document", action)
	}
	if action == "update" {
		b.blind = b.blind || !b.whole[index]
		document, err = b.checkUpdate(index, document)
		if err != nil {
			return nil, err
		}
	}
	b.lines = append(append(b.lines, document...), '\n')
	return rest, nil
}

// withStoredName returns an action's line with the stored name of its index in place of the plain one.
func (b *bulkRequest) withStoredName(line []byte) []byte {
	if b.store.Names.Prefix == "" {
		return line
	}
	named := gjson.GetBytes(line, "*._index")
	stored := b.store.Names.Stored(named.Str)
	if stored == named.Str {
		return line
	}
	return slices.Concat(line[:named.Index], gjson.AppendJSONString(nil, stored), line[named.Index+len(named.Raw):])
}

func (b *bulkRequest) checkAction(line []byte) (action, index string, err error) {
	var options gjson.Result
	members := 0
	for key, content := range gjson.ParseBytes(line).ForEach {
		action = key.Str
		options = content
		members++
	}
	isKnown := slices.Contains([]string{"index", "create", "update", "delete"}, action)
	if members != 1 || !options.IsObject() || !isKnown {
		return "", "", badRequest("each action of [_bulk] is one of index, create, update and delete, with an object")
	}
	index = b.route.index
	if named := options.Get("_index"); named.Exists() {
		index = named.Str // Anything but a string is then refused as empty.
	}
	if err := b.checkIndex(index); err != nil {
		return "", "", err
	}
	for key, content := range options.ForEach {
		// The cluster reads the members of an unexpected object as if they were the action's own.
		if content.Type == gjson.JSON {
			return "", "", badRequest("[%.100s] in an action of [_bulk] must be a single value", key.Str)
		}
		if err := b.checkOption(key.Str, index, actionKeys); err != nil {
			return "", "", err
		}
	}
	return action, index, nil
}
