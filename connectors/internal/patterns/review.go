package patterns

import (
	"regexp"
	"slices"
	"strings"

	"go.uber.org/zap"
)

// findings are the likely mistakes in one pattern.
type findings struct {
	// plainForms has what was meant by each alternative that can match nothing as it is written.
	plainForms []string
	// outsideRoot says that an alternative names the root itself or something above it.
	outsideRoot bool
	// backslash says that a backslash seems to be meant as a folder separator.
	backslash bool
	// unchecked says that the pattern has too many alternatives to look at each.
	unchecked bool
}

var windowsSeparator = regexp.MustCompile(`\\[\pL\pN_*]`)

func review(pattern string) findings {
	found := findings{backslash: windowsSeparator.MatchString(pattern)}
	whole := tokenize(pattern)
	alternatives, complete := expandBraces(whole)
	if !complete {
		found.unchecked = true
		alternatives = [][]string{whole}
	}
	for _, alternative := range alternatives {
		names := splitNames(alternative)
		if !slices.ContainsFunc(names, impossibleName) {
			continue
		}
		plain := plainForm(names)
		if plain == "" || !Valid(plain) {
			found.outsideRoot = true
			continue
		}
		found.plainForms = append(found.plainForms, plain)
	}
	return found
}

// impossibleName reports whether no path has this name in it.
func impossibleName(name string) bool { return name == "" || name == "." || name == ".." }

// plainForm joins names into a pattern without impossible names. It returns "" if they lead to the
// root itself or above it.
func plainForm(names []string) string {
	var kept []string
	for _, name := range names {
		switch {
		case !impossibleName(name):
			kept = append(kept, name)
		case name == ".." && len(kept) == 0:
			return ""
		case name == "..":
			kept = kept[:len(kept)-1]
		}
	}
	return strings.Join(kept, "/")
}

type warning struct {
	message string
	// pattern is as the operator wrote it.
	pattern    string
	plainForms []string
}

func (found findings) includeWarnings(written string) []warning {
	return found.warnings(written, "an include pattern", "it includes nothing until you write its plain form")
}

func (found findings) excludeWarnings(written string) []warning {
	return found.warnings(written, "an exclude pattern", "its plain form is excluded instead")
}

func (found findings) warnings(written, subject, consequence string) []warning {
	var all []warning
	add := func(problem string, plainForms ...string) {
		all = append(all, warning{message: subject + " " + problem, pattern: written, plainForms: plainForms})
	}
	if len(found.plainForms) > 0 {
		add("has a path that can match nothing as written; "+consequence, found.plainForms...)
	}
	if found.outsideRoot {
		add("has a path that matches nothing, because it is not below the root")
	}
	if found.backslash {
		add("has a backslash, which escapes the next character; separate folders with /")
	}
	if found.unchecked {
		add("has too many alternatives in braces to check that each can match")
	}
	return all
}

// LogWarnings reports the patterns that are probably mistakes. A source calls it once, when it is
// made. The log may be nil.
func (f Filter) LogWarnings(log *zap.Logger) {
	if log == nil {
		return
	}
	for _, w := range f.warnings {
		fields := []zap.Field{zap.String("pattern", w.pattern)}
		if len(w.plainForms) > 0 {
			fields = append(fields, zap.Strings("plain_form", w.plainForms))
		}
		log.Warn(w.message, fields...)
	}
}
