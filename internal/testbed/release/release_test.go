package release

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"strings"
	"testing"
)

// internalPackages makes up any package that is imported. Each has the types Client and Engine.
type internalPackages struct{}

func (internalPackages) Import(path string) (*types.Package, error) {
	return compile(path, "package room; type Client struct{}; type Engine struct{}")
}

func compile(path, source string) (*types.Package, error) {
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, "source.go", source, 0)
	if err != nil {
		return nil, err
	}
	checker := types.Config{Importer: internalPackages{}}
	return checker.Check(path, positions, []*ast.File{file}, nil)
}

func surfaceOf(t *testing.T, source string) Surface {
	t.Helper()
	pkg, err := compile(module+"p", "package p; "+source)
	if err != nil {
		t.Fatal(err)
	}
	surface := Surface{}
	surface.addPackage(pkg)
	return surface
}

func TestWhichChangesToGoCodeBreakTheRelease(t *testing.T) {
	const (
		oneRoom     = `import "` + module + `internal/one"; `
		anotherRoom = `import "` + module + `internal/another"; `
	)
	for _, c := range []struct{ name, before, after, want string }{
		{"a new function", "func A() {}", "func A() {}; func B() {}", ""},
		{"a new field and method", "type S struct{ A int }", "type S struct{ A, B int }; func (S) M() {}", ""},
		{"a new interface", "func A() {}", "func A() {}; type I interface{ M() }", ""},
		{"renamed parameters", "func A(f func(x int), v any) {}", "func A(g func(y int), w interface{}) {}", ""},
		{"unexported names", "type S struct{ a int }; func b() {}", "type S struct{}", ""},
		{"a moved internal type", oneRoom + "func A([]*room.Client) {}", anotherRoom + "func A([]*room.Engine) {}", ""},
		{"a receiver that becomes a value", "type S int; func (*S) M() {}", "type S int; func (S) M() {}", ""},

		{"a removed function", "func A() {}", "", "p.A was removed"},
		{"a removed constant", "const A = 1", "", "p.A was removed"},
		{"a removed field", "type S struct{ A int }", "type S struct{}", "p.S.A was removed"},
		{"a removed promoted field", "type s struct{ A int }; type S struct{ *s }", "type S struct{}", "p.S.A was removed"},
		{"a removed method", "type S int; func (*S) M() {}", "type S int", "(*p.S).M was removed"},
		{"a receiver that becomes a pointer", "type S int; func (S) M() {}", "type S int; func (*S) M() {}", "p.S.M was removed"},
		{"a new parameter", "func A(int) {}", "func A(int, ...bool) {}", `p.A was "func(int)" and is now "func(int, ...bool)"`},
		{"another result", "func A() (n int) { return }", "func A() (e error) { return }", `p.A was "func() int" and is now "func() error"`},
		{"another type of field", "type S struct{ A int }", "type S struct{ A []int }", `p.S.A was "field int" and is now "field []int"`},
		{"a field moved to an embedded struct", "type S struct{ A int }", "type s struct{ A int }; type S struct{ s }", `is now "promoted field int"`},
		{"another type of variable", "var A int", "var A string", `p.A was "var int"`},
		{"a narrower constraint", "type S[T any] struct{}", "type S[T comparable] struct{}", `is now "[T0 comparable]"`},
		{"a new interface method", "type I interface{ A() }", "type I interface{ A(); B() }", "p.I.B is a new method"},
		{"a new embedded interface", "type I interface{ A() }", "type I interface{ A(); error }", "p.I.Error is a new method"},
		{"a new unexported interface method", "type I interface{ A() }", "type I interface{ A(); b() }", "p.I.b is a new method"},
	} {
		t.Run(c.name, func(t *testing.T) {
			released := parse(format(surfaceOf(t, c.before)))
			got := strings.Join(breaks(released, surfaceOf(t, c.after)), "\n")
			if c.want == "" && got != "" {
				t.Errorf("want no break, got %s", got)
			}
			if !strings.Contains(got, c.want) {
				t.Errorf("want %q, got %q", c.want, got)
			}
		})
	}
}

func TestANameWithoutAFormMustStay(t *testing.T) {
	released := parse("GET /old\nGET /kept\n")
	got := breaks(released, Surface{"GET /kept": "", "GET /new": ""})
	if len(got) != 1 || got[0] != "GET /old was removed" {
		t.Errorf("got %q", got)
	}
}
