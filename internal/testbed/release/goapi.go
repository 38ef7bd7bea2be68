package release

import (
	"fmt"
	"go/types"
	"strings"
)

func (s Surface) addPackage(pkg *types.Package) {
	for _, identifier := range pkg.Scope().Names() {
		object := pkg.Scope().Lookup(identifier)
		if !object.Exported() {
			continue
		}
		name := packageName(pkg) + "." + identifier
		switch object.(type) {
		case *types.Const:
			s[name] = "const " + describe(object.Type())
		case *types.Var:
			s[name] = "var " + describe(object.Type())
		case *types.Func:
			s[name] = describe(object.Type())
		case *types.TypeName:
			s.addType(name, object.Type())
		}
	}
}

func (s Surface) addType(name string, t types.Type) {
	if generic, ok := t.(interface{ TypeParams() *types.TypeParamList }); ok && generic.TypeParams().Len() > 0 {
		s[name+"[]"] = describeTypeParameters(generic.TypeParams())
	}
	switch underlying := t.Underlying().(type) {
	case *types.Interface:
		s[name] = interfaceForm
		// An unexported method counts too, since adding one shuts out other people's types.
		for method := range underlying.Methods() {
			s[name+"."+method.Name()] = describe(method.Type())
		}
		return
	case *types.Struct:
		s[name] = "struct"
		s.addFields(name, t, underlying, map[*types.Struct]bool{})
	default:
		s[name] = "type " + describe(underlying)
	}
	// A method of the value is listed for the pointer too, so that a receiver may change from a
	// pointer to a value, but not the other way.
	s.addMethods(name, t)
	s.addMethods("(*"+name+")", types.NewPointer(t))
}

// addFields adds the fields that can be selected on owner, including those of embedded structs.
func (s Surface) addFields(name string, owner types.Type, fields *types.Struct, seen map[*types.Struct]bool) {
	if seen[fields] {
		return
	}
	seen[fields] = true
	for field := range fields.Fields() {
		selected, path, _ := types.LookupFieldOrMethod(owner, true, field.Pkg(), field.Name())
		if field.Exported() && selected == field {
			s[name+"."+field.Name()] = "field " + describe(field.Type())
			// Only a struct's own fields can be named in a literal.
			if len(path) > 1 {
				s[name+"."+field.Name()] = "promoted field " + describe(field.Type())
			}
		}
		inner := field.Type()
		if pointer, ok := inner.(*types.Pointer); ok {
			inner = pointer.Elem()
		}
		if embedded, ok := inner.Underlying().(*types.Struct); ok && field.Embedded() {
			s.addFields(name, owner, embedded, seen)
		}
	}
}

func (s Surface) addMethods(name string, receiver types.Type) {
	for method := range types.NewMethodSet(receiver).Methods() {
		if method.Obj().Exported() {
			s[name+"."+method.Obj().Name()] = describe(method.Type())
		}
	}
}

func packageName(pkg *types.Package) string {
	return strings.TrimPrefix(pkg.Path(), module)
}

// isHidden reports whether other modules are unable to write a type's name.
func isHidden(name *types.TypeName) bool {
	isPredeclared := name.Pkg() == nil
	return !isPredeclared && (!name.Exported() || isInternal(name.Pkg().Path()))
}

// describe writes a type without what a caller cannot depend on: the names of parameters, and the
// names of internal and unexported types.
func describe(t types.Type) string {
	switch t := t.(type) {
	case *types.Alias:
		if isHidden(t.Obj()) || t.Obj().Pkg() == nil {
			return describe(t.Rhs())
		}
		return describeName(t.Obj(), t.TypeArgs())
	case *types.Named:
		if isHidden(t.Obj()) {
			return "internal"
		}
		return describeName(t.Obj(), t.TypeArgs())
	case *types.TypeParam:
		return fmt.Sprintf("T%d", t.Index())
	case *types.Pointer:
		return "*" + describe(t.Elem())
	case *types.Slice:
		return "[]" + describe(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), describe(t.Elem()))
	case *types.Map:
		return "map[" + describe(t.Key()) + "]" + describe(t.Elem())
	case *types.Chan:
		keywords := map[types.ChanDir]string{types.SendRecv: "chan ", types.SendOnly: "chan<- ", types.RecvOnly: "<-chan "}
		return keywords[t.Dir()] + describe(t.Elem())
	case *types.Signature:
		return describeSignature(t)
	case *types.Interface:
		if t.Empty() {
			return "any"
		}
	}
	return types.TypeString(t, packageName)
}

func describeName(name *types.TypeName, arguments *types.TypeList) string {
	text := name.Name()
	if name.Pkg() != nil {
		text = packageName(name.Pkg()) + "." + text
	}
	if arguments.Len() == 0 {
		return text
	}
	var described []string
	for argument := range arguments.Types() {
		described = append(described, describe(argument))
	}
	return text + "[" + strings.Join(described, ", ") + "]"
}

func describeSignature(signature *types.Signature) string {
	parameters := describeEach(signature.Params())
	if signature.Variadic() {
		last := len(parameters) - 1
		parameters[last] = "..." + strings.TrimPrefix(parameters[last], "[]")
	}
	text := "func" + describeTypeParameters(signature.TypeParams()) + "(" + strings.Join(parameters, ", ") + ")"

	results := describeEach(signature.Results())
	switch len(results) {
	case 0:
		return text
	case 1:
		return text + " " + results[0]
	}
	return text + " (" + strings.Join(results, ", ") + ")"
}

func describeEach(variables *types.Tuple) []string {
	var described []string
	for variable := range variables.Variables() {
		described = append(described, describe(variable.Type()))
	}
	return described
}

func describeTypeParameters(parameters *types.TypeParamList) string {
	if parameters.Len() == 0 {
		return ""
	}
	var described []string
	for parameter := range parameters.TypeParams() {
		described = append(described, describe(parameter)+" "+describe(parameter.Constraint()))
	}
	return "[" + strings.Join(described, ", ") + "]"
}
