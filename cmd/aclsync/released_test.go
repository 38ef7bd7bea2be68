package main

import (
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/aclsync/aclsync/internal/testbed/release"
)

func TestReleasedGoAPIStillExists(t *testing.T) {
	release.Check(t, "go-api", release.GoAPI(t))
}

func TestReleasedCommandsAndFlagsStillExist(t *testing.T) {
	const mostArguments = 4
	surface := release.Surface{}
	for _, command := range allCommands((&cli{}).rootCommand()) {
		path := command.CommandPath()
		surface[path] = ""
		for count := range mostArguments + 1 {
			if command.Runnable() && command.ValidateArgs(make([]string, count)) == nil {
				surface[fmt.Sprintf("%s (arguments=%d)", path, count)] = ""
			}
		}
		addFlag := func(flag *pflag.Flag) {
			surface[path+" --"+flag.Name] = flag.Value.Type()
			if flag.Shorthand != "" {
				surface[path+" -"+flag.Shorthand] = "--" + flag.Name
			}
		}
		command.InitDefaultVersionFlag()
		command.LocalFlags().VisitAll(addFlag)
		command.InheritedFlags().VisitAll(addFlag)
	}
	release.Check(t, "commands", surface)
}

func TestReleasedSettingsStillExist(t *testing.T) {
	surface := release.Surface{}
	for _, block := range configurationBlocks(t) {
		for _, s := range block.settings {
			takes := kind(s.field.Type)
			if takes == "list" && s.field.Type.Kind() == reflect.Slice {
				takes += " of " + kind(s.field.Type.Elem())
			}
			surface[block.name+"."+s.key] = takes
		}
	}
	release.Check(t, "settings", surface)
}

// TestReleasedRoutesStillExist reads the OpenAPI description, which a test in internal/api holds
// equal to the routes that are served.
func TestReleasedRoutesStillExist(t *testing.T) {
	var description struct {
		Paths map[string]map[string]yaml.Node
	}
	if err := yaml.Unmarshal(must(os.ReadFile("../../docs/openapi.yaml")), &description); err != nil {
		t.Fatal(err)
	}
	placeholder := regexp.MustCompile(`\{\w+\}`)
	surface := release.Surface{}
	for path, methods := range description.Paths {
		delete(methods, "parameters")
		for method, node := range methods {
			var operation struct{ Security []map[string][]string }
			if err := node.Decode(&operation); err != nil {
				t.Fatal(err)
			}
			route := strings.ToUpper(method) + " " + placeholder.ReplaceAllString(path, "{}")
			surface[route] = ""
			if len(operation.Security) == 0 {
				surface[route+" for anyone"] = ""
			}
			for _, schemes := range operation.Security {
				for caller := range schemes {
					surface[route+" for "+caller] = ""
				}
			}
		}
	}
	release.Check(t, "routes", surface)
}
