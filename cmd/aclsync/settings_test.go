package main

import (
	"encoding"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/aclsync/aclsync/config"
)

// A setting is one key of the configuration.
type setting struct {
	key     string
	owner   reflect.Type
	field   reflect.StructField
	initial reflect.Value
}

// A block is a part of the configuration, such as `cluster` or one type of source.
type block struct {
	// name is the block's name in the release record, and title its heading in the reference.
	name, title string
	settings    []setting
	// required has the keys that the block cannot do without.
	required []string
}

// configurationBlocks lists every setting, in the order of the reference.
func configurationBlocks(t *testing.T) []block {
	defaults, err := loadText(t, "cluster: {url: 'http://a'}\nsources: {s: {type: files, path: /}}")
	if err != nil {
		t.Fatal(err)
	}
	source := defaults.Sources["s"]
	source.Type = ""
	defaults.Cluster.URL = nil

	var blocks []block
	add := func(name, title string, value any, path, given string) {
		settings := settingsOf("", reflect.ValueOf(value))
		blocks = append(blocks, block{name, title, settings, requiredKeys(t, path, given, settings)})
	}
	for field, value := range reflect.ValueOf(*defaults).Fields() {
		key := field.Tag.Get("yaml")
		if key != "" && key != "sources" && key != "directories" {
			add(key, "`"+key+"`", value.Interface(), key, "")
		}
	}
	add("directories", "Every directory", config.Directory{}, "directories.d", "")
	for _, name := range slices.Sorted(maps.Keys(types.Directories)) {
		add("directories("+name+")", "Directory `"+name+"`", types.Directories[name](), "directories.d", "type: "+name+", ")
	}
	add("sources", "Every source", source, "sources.s", "")
	for _, name := range slices.Sorted(maps.Keys(types.Sources)) {
		add("sources("+name+")", "Source `"+name+"`", types.Sources[name](), "sources.s", "type: "+name+", ")
	}
	return blocks
}

func loadText(t *testing.T, text string) (*config.Config, error) {
	file := filepath.Join(t.TempDir(), "aclsync.yaml")
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return config.Load(file, types)
}

// requiredKeys asks the loader which keys the block at path lacks when it holds only the given
// YAML. A key is not required if setting another one makes up for it.
func requiredKeys(t *testing.T, path, given string, settings []setting) []string {
	required := missingKeys(t, path, given)
	for _, other := range settings {
		if other.key == "type" || strings.Contains(other.key, ".") {
			continue
		}
		stillMissing := missingKeys(t, path, given+other.key+": x")
		required = slices.DeleteFunc(required, func(key string) bool {
			return key != other.key && !slices.Contains(stillMissing, key)
		})
	}
	return required
}

// missingKeys loads a configuration of one block, and returns the keys that it is said to lack.
func missingKeys(t *testing.T, path, content string) []string {
	text := content
	for _, key := range slices.Backward(strings.Split(path, ".")) {
		text = key + ": {" + text + "}"
	}
	_, err := loadText(t, text)
	invalid, ok := errors.AsType[*config.Error](err)
	if !ok {
		t.Fatalf("loading %q gave %v", text, err)
	}
	var keys []string
	for _, fault := range invalid.Faults {
		key, isBelow := strings.CutPrefix(fault.Key, path+".")
		problem, _, _ := strings.Cut(fault.Message, ";")
		if isBelow && problem == "is required" {
			keys = append(keys, key)
		}
	}
	return keys
}

// settingsOf lists the keys of a struct, whose values are taken as the defaults.
func settingsOf(prefix string, value reflect.Value) []setting {
	for value.Kind() != reflect.Struct {
		if value.Kind() == reflect.Map {
			prefix += "NAME."
		}
		if value.Kind() == reflect.Map || value.IsNil() {
			value = reflect.New(value.Type().Elem())
		}
		value = value.Elem()
	}
	var settings []setting
	for field, initial := range value.Fields() {
		key := field.Tag.Get("yaml")
		switch {
		case key == "" || key == "-":
		case key == ",inline":
			settings = append(settings, settingsOf(prefix, initial)...)
		case kind(field.Type) == "":
			settings = append(settings, settingsOf(prefix+key+".", initial)...)
		default:
			settings = append(settings, setting{prefix + key, value.Type(), field, initial})
		}
	}
	return settings
}

// kind names what a key takes, and is empty for one that has keys of its own.
func kind(t reflect.Type) string {
	names := map[string]string{"Secret": "secret", "Path": "path", "Duration": "duration", "Size": "size", "Schedule": "schedule", "JSONObject": "YAML", "RoleQuery": "query"}
	switch {
	case names[t.Name()] != "":
		return names[t.Name()]
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()), t.Kind() == reflect.String:
		return "text"
	case t.Kind() == reflect.Pointer:
		return kind(t.Elem())
	case t.Kind() == reflect.Struct, t.Kind() == reflect.Map && kind(t.Elem()) == "":
		return ""
	}
	return map[reflect.Kind]string{reflect.Bool: "switch", reflect.Int: "number", reflect.Slice: "list", reflect.Map: "map"}[t.Kind()]
}
