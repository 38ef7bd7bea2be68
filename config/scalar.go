package config

import (
	"encoding"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

func (d *decoder) secretFile(node *yaml.Node, path string, secret *Secret) {
	// The fault is reported here, not again as a missing secret.
	defer func() { d.meant[strings.TrimSuffix(path, "_file")] = !secret.IsSet() }()
	var file Path
	d.scalar(node, path, reflect.ValueOf(&file).Elem())
	if file == "" {
		d.fault(node.Line, path, "is empty")
		return
	}
	shown := string(file)
	if variable.MatchString(node.Value) {
		shown = "the file " + node.Value // the variable may hold the secret itself, by mistake
	}
	text, err := readText(string(file))
	if err != nil {
		d.fault(node.Line, path, "%s%s", shown, strings.TrimPrefix(err.Error(), string(file)))
		return
	}
	*secret = NewSecret(strings.TrimRight(string(text), "\r\n"))
	if !secret.IsSet() {
		d.fault(node.Line, path, "%s is empty", shown)
	}
}

var (
	variable    = regexp.MustCompile(`\$?\$\{[A-Z_][A-Z0-9_]*\}`)
	placeholder = regexp.MustCompile(`^\$\{.*\}$`)
)

// expand replaces ${NAME} from the environment, and $${NAME} with the literal ${NAME}.
func expand(text string) (expanded string, unset []string) {
	if !strings.Contains(text, "${") {
		return text, nil
	}
	return variable.ReplaceAllStringFunc(text, func(ref string) string {
		if strings.HasPrefix(ref, "$$") {
			return ref[1:]
		}
		name := ref[2 : len(ref)-1]
		value, ok := os.LookupEnv(name)
		if !ok {
			unset = append(unset, name)
		}
		return value
	}), unset
}

// text returns a scalar's value with its variables replaced.
func (d *decoder) text(node *yaml.Node, path string) (string, bool) {
	if node.Kind != yaml.ScalarNode {
		d.fault(node.Line, path, "want a single value")
		return "", false
	}
	if node.ShortTag() == "!!null" {
		d.fault(node.Line, path, "has no value; give it one or remove the key")
		return "", false
	}
	if !strings.HasPrefix(node.ShortTag(), "!!") {
		// Other tools read `!env NAME` or `!secret name`. Here the name would become the value.
		d.fault(node.Line, path, "starts with !, which YAML reads as a tag; put the value in quotes, or write ${NAME} for a variable")
		return "", false
	}
	if !d.spend(len(node.Value) / 64) {
		return "", false
	}
	text, unset := expand(node.Value)
	if len(unset) == 1 {
		d.fault(node.Line, path, "environment variable %s is not set", unset[0])
	} else if len(unset) > 1 {
		d.fault(node.Line, path, "environment variables %s are not set", strings.Join(unset, " and "))
	}
	return text, len(unset) == 0
}

func (d *decoder) scalar(node *yaml.Node, path string, v reflect.Value) {
	text, ok := d.text(node, path)
	if !ok {
		return
	}
	d.empty[path] = text == ""
	// Taken literally, a misspelt variable would be a token that anyone who sees the file knows.
	isSecret := v.Type() == reflect.TypeFor[Secret]()
	leftUnexpanded := text == node.Value && placeholder.MatchString(text)
	if isSecret && leftUnexpanded {
		d.fault(node.Line, path, "looks like a variable, but only ${UPPER_CASE} is one, and it takes no default")
		return
	}
	if err := d.set(v, text); err != nil {
		d.fault(node.Line, path, "%v", err)
	}
}

func (d *decoder) set(v reflect.Value, text string) error {
	switch target := v.Addr().Interface().(type) {
	case *Secret:
		if text == "" {
			return errors.New("is empty; give it a value or remove the key")
		}
		*target = NewSecret(text)
	case *Path:
		if text != "" && !filepath.IsAbs(text) {
			text = filepath.Join(d.dir, text)
		}
		*target = Path(text)
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *bool:
		switch strings.ToLower(text) {
		case "true", "yes", "on":
			*target = true
		case "false", "no", "off":
			*target = false
		default:
			return errors.New("want true or false")
		}
	case *int:
		n, err := strconv.Atoi(text)
		if err != nil {
			return errors.New("want a whole number")
		}
		*target = n
	default:
		v.SetString(text)
	}
	return nil
}
