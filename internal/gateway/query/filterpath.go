package query

import (
	"math/bits"
	"strings"
	"unsafe"

	"github.com/tidwall/gjson"
)

// These bound the work of matching, which is done for every key of an answer.
const (
	maxFilterPath  = 2048 // bytes
	maxFilterKeys  = 256  // keys in all the paths together
	maxFilterStars = 64
	maxFilterDeep  = 48 // keys that follow a **, which are tried at every depth
)

// A FilterPath is the filter_path parameter. It is applied to the cleaned answer, because in the
// cluster it could remove what the cleaning goes by. The zero FilterPath keeps everything.
type FilterPath struct {
	steps      []pathStep // of each path in turn
	keep, drop progress   // at the top of an answer
}

// A pathStep is one key of a path.
type pathStep struct {
	pattern string
	// anyKeys is set for a ** that stands for any number of keys. At a path's end it stands for one.
	anyKeys bool
	last    bool
	wild    bool // The pattern has a *.
}

func (s pathStep) matches(name string) bool {
	return s.pattern == name || s.wild && Match(s.pattern, name)
}

// A progress says how far some paths have matched the keys that lead to a value.
type progress struct {
	matched bool
	// waiting has a bit for each step that may match the next key.
	waiting [maxFilterKeys / 64]uint64
}

func (p progress) failed() bool { return p == progress{} }

// ParseFilterPath reads dotted paths separated by commas. * stands for part of a key, ** for any
// number of keys, and a leading - drops what the path matches.
func ParseFilterPath(text string) (FilterPath, error) {
	if len(text) > maxFilterPath {
		return FilterPath{}, refused("the parameter [filter_path] is longer than %d bytes", maxFilterPath)
	}
	if strings.Count(text, "*") > maxFilterStars {
		return FilterPath{}, refused("the parameter [filter_path] holds more than %d asterisks", maxFilterStars)
	}
	var f FilterPath
	deep := 0
	for path := range strings.SplitSeq(text, ",") {
		path, dropped := strings.CutPrefix(strings.TrimSpace(path), "-")
		if path == "" {
			f.drop.matched = f.drop.matched || dropped
			continue
		}
		first := len(f.steps)
		f.steps = append(f.steps, pathSteps(path)...)
		if len(f.steps) > maxFilterKeys {
			return FilterPath{}, refused("the paths in the parameter [filter_path] hold more than %d keys", maxFilterKeys)
		}
		if _, rest, ok := strings.Cut(path, "**."); ok {
			deep += 1 + strings.Count(rest, ".")
		}
		if deep > maxFilterDeep {
			return FilterPath{}, refused("the parameter [filter_path] has more than %d keys that follow a **", maxFilterDeep)
		}
		if dropped {
			f.await(&f.drop, first)
		} else {
			f.await(&f.keep, first)
		}
	}
	return f, nil
}

func pathSteps(path string) []pathStep {
	keys := strings.Split(strings.TrimSuffix(path, "."), ".")
	var steps []pathStep
	for i, key := range keys {
		last := i == len(keys)-1
		step := pathStep{pattern: key, anyKeys: key == "**" && !last, last: last, wild: isPattern(key)}
		repeated := step.anyKeys && i > 0 && keys[i-1] == "**"
		if !repeated {
			steps = append(steps, step)
		}
	}
	return steps
}

// await lets a step match the next key. A ** may stand for no key, so the step after it waits too.
func (f FilterPath) await(p *progress, step int) {
	p.waiting[step/64] |= 1 << (step % 64)
	if f.steps[step].anyKeys {
		f.await(p, step+1)
	}
}

// Apply narrows a JSON object. It reads the answer in place, and writes at most one copy.
func (f FilterPath) Apply(answer []byte) []byte {
	keep := f.keep
	if keep.failed() {
		if f.drop.failed() {
			return answer
		}
		keep.matched = true
	}
	text := unsafe.String(unsafe.SliceData(answer), len(answer)) //nolint:gosec // It is only read, and does not outlive this call.
	out, kept := f.appendSelected(make([]byte, 0, len(answer)), gjson.Parse(text), keep, f.drop)
	if !kept {
		return []byte("{}")
	}
	return out
}

func (f FilterPath) appendSelected(out []byte, v gjson.Result, keep, drop progress) (_ []byte, kept bool) {
	isLeaf := v.Type != gjson.JSON
	switch {
	case drop.matched, keep.failed(), isLeaf && !keep.matched:
		return out, false
	case isLeaf, keep.matched && drop.failed():
		return append(out, v.Raw...), true
	}
	start := len(out)
	isObject := v.IsObject()
	out = append(out, v.Raw[0])
	for key, content := range v.ForEach {
		before := len(out)
		var some bool
		if isObject {
			out, some = f.appendSelected(appendKey(out, key), content, f.after(keep, key.Str), f.after(drop, key.Str))
		} else {
			out, some = f.appendSelected(separate(out), content, keep, drop)
		}
		if !some {
			out = out[:before]
		}
		kept = kept || some
	}
	switch {
	case !kept: // As in the cluster, whatever ends up empty goes.
		return out[:start], false
	case isObject:
		return append(out, '}'), true
	}
	return append(out, ']'), true
}

// after returns the progress beneath a key. A key with dots counts as several.
func (f FilterPath) after(p progress, key string) progress {
	for name := range strings.SplitSeq(key, ".") {
		if p.matched || p.failed() {
			break
		}
		p = f.advance(p, name)
	}
	return p
}

// advance tries each waiting step once.
func (f FilterPath) advance(p progress, name string) progress {
	var next progress
	for word, waiting := range p.waiting {
		for ; waiting != 0; waiting &= waiting - 1 {
			i := word*64 + bits.TrailingZeros64(waiting)
			step := f.steps[i]
			switch {
			case step.anyKeys:
				f.await(&next, i)
			case !step.matches(name):
			case step.last:
				return progress{matched: true}
			default:
				f.await(&next, i+1)
			}
		}
	}
	return next
}
