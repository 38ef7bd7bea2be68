package config

import (
	"encoding"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// decoder fills structs from YAML nodes. Unlike the library's own decoder, it goes on after an error,
// knows each setting's dotted path, and never quotes a value, which might be a secret.
type decoder struct {
	dir    string
	types  Types
	faults []Fault
	lines  map[string]int  // where each key was written
	empty  map[string]bool // keys whose value is ""
	meant  map[string]bool // keys that were probably meant by a misspelt one, and so are not reported as missing
	faulty map[string]bool // keys that have a fault
	work   int
}

// maxWork stops aliases that multiply or contain themselves. One value costs about one.
const maxWork = 1_000_000

// spend counts work, and reports whether decoding may go on.
func (d *decoder) spend(work int) bool {
	d.work += work
	return d.work <= maxWork
}

// A block decodes itself, because its keys depend on one of its values.
type block interface {
	decode(d *decoder, node *yaml.Node, path string)
}

func (d *decoder) fault(line int, path, format string, args ...any) {
	if !d.meant[path] && !d.faulty[path] {
		d.faulty[path] = true
		d.faults = append(d.faults, Fault{Line: line, Key: path, Message: fmt.Sprintf(format, args...)})
	}
}

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func (d *decoder) value(node *yaml.Node, path string, v reflect.Value) {
	node = resolve(node)
	switch target := v.Addr().Interface().(type) {
	case block:
		target.decode(d, node, path)
		return
	case *Secret, encoding.TextUnmarshaler:
		d.scalar(node, path, v)
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		d.value(node, path, v.Elem())
	case reflect.Struct:
		d.structs(node, path, v.Addr().Interface())
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for _, p := range d.pairs(node, path) {
			item := reflect.New(v.Type().Elem()).Elem()
			d.lines[join(path, p.key)] = p.line
			d.value(p.value, join(path, p.key), item)
			v.SetMapIndex(reflect.ValueOf(p.key).Convert(v.Type().Key()), item)
		}
	case reflect.Slice:
		items := node.Content
		if node.Kind != yaml.SequenceNode {
			items = []*yaml.Node{node}
		}
		if !d.spend(len(items)) {
			return
		}
		d.empty[path] = len(items) == 0
		v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
		for i, item := range items {
			d.value(item, path, v.Index(i))
		}
	default:
		d.scalar(node, path, v)
	}
}

type pair struct {
	key   string
	line  int
	value *yaml.Node
}

// pairs returns a mapping's entries, with those that `<<` merges in.
func (d *decoder) pairs(node *yaml.Node, path string) []pair {
	node = resolve(node)
	if node.Kind != yaml.MappingNode {
		if node.ShortTag() != "!!null" {
			d.fault(node.Line, path, "want keys and values")
		}
		return nil
	}
	if !d.spend(len(node.Content) + 100) {
		return nil
	}
	var own, merged []pair
	seen := map[string]int{}
	for i := 0; i < len(node.Content); i += 2 {
		key := resolve(node.Content[i])
		value := resolve(node.Content[i+1])
		switch {
		case key.ShortTag() == "!!merge" && value.Kind == yaml.SequenceNode:
			for _, item := range value.Content {
				merged = append(merged, d.pairs(item, path)...)
			}
		case key.ShortTag() == "!!merge":
			merged = append(merged, d.pairs(value, path)...)
		case seen[key.Value] != 0:
			d.fault(key.Line, join(path, key.Value), "is already set on line %d", seen[key.Value])
		default:
			seen[key.Value] = key.Line
			own = append(own, pair{key.Value, key.Line, value})
		}
	}
	if !d.spend(len(merged)) {
		return nil
	}
	for _, p := range merged {
		if seen[p.key] == 0 {
			seen[p.key] = p.line
			own = append(own, p)
		}
	}
	return own
}

// structs shares one mapping's keys among the fields of the targets, and then validates them.
func (d *decoder) structs(node *yaml.Node, path string, targets ...any) {
	fields := map[string]reflect.Value{}
	for _, target := range targets {
		collectFields(reflect.ValueOf(target).Elem(), fields)
	}
	for _, p := range d.pairs(node, path) {
		d.field(p, path, fields)
	}
	for _, target := range targets {
		if v, ok := target.(Validator); ok {
			v.Validate(&Checker{d: d, path: path, line: d.lines[path]})
		}
	}
}

func collectFields(v reflect.Value, fields map[string]reflect.Value) {
	for i := range v.NumField() {
		name := v.Type().Field(i).Tag.Get("yaml")
		switch name {
		case "", "-":
		case ",inline":
			collectFields(v.Field(i), fields)
		default:
			fields[name] = v.Field(i)
			if v.Field(i).Type() == reflect.TypeFor[Secret]() {
				fields[name+"_file"] = v.Field(i)
			}
		}
	}
}

func (d *decoder) field(p pair, parent string, fields map[string]reflect.Value) {
	path := join(parent, p.key)
	field, ok := fields[p.key]
	if !ok {
		known := slices.Collect(maps.Keys(fields))
		near := nearest(p.key, known)
		hasNoValue := p.value.Value == "" && p.value.ShortTag() == "!!null"
		isStrayText := strings.ContainsAny(p.key, ":= ") || (hasNoValue && near == "")
		if isStrayText {
			// A missing space or an unquoted comma turns part of a value into a key.
			d.fault(p.line, parent, "holds text that is not a key; put a space after each colon, and quote values that contain a comma")
			return
		}
		d.fault(p.line, path, "unknown key; %s", choices(p.key, known))
		if near != "" && d.lines[join(parent, near)] == 0 {
			d.meant[join(parent, near)] = true
		}
		return
	}
	delete(d.meant, path)
	secret, isSecret := field.Addr().Interface().(*Secret)
	if !isSecret {
		d.lines[path] = p.line
		d.value(p.value, path, field)
		return
	}
	plain, fromFile := strings.CutSuffix(path, "_file")
	if d.lines[plain] != 0 {
		d.fault(p.line, path, "set the value or its _file form, not both")
		return
	}
	d.lines[plain] = p.line
	if fromFile {
		d.secretFile(p.value, path, secret)
	} else {
		d.scalar(p.value, path, field)
	}
}
