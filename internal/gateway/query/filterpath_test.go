package query

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestFilterPathLimits(t *testing.T) {
	for paths, words := range map[string]string{
		strings.Repeat("a", maxFilterPath+1):        "longer than",
		strings.Repeat("**.", 680):                  "asterisks",
		strings.Repeat("a,", maxFilterKeys+1):       "keys",
		"**." + strings.Repeat("a.", maxFilterDeep): "follow a **",
	} {
		_, err := ParseFilterPath(paths)
		wantRefusal(t, err, words)
	}
}

func TestFilterPathCopiesOnce(t *testing.T) {
	answer := []byte(`{"a":{"` + strings.Repeat("a.", 400) + `b":1,"c":[{"b":2,"d":3}]}}`)
	f, err := ParseFilterPath(strings.Repeat("**.a.", 20) + "b,a.c,-**.d")
	must(t, err)
	wantJSON(t, f.Apply(answer), "a.@values", `[1,[{"b":2}]]`)
	if n := testing.AllocsPerRun(10, func() { f.Apply(answer) }); n > 1 {
		t.Errorf("%v allocations, want only that of the result", n)
	}
}

// FuzzFilterPath compares the matching with a plain search through every way to read the **.
func FuzzFilterPath(f *testing.F) {
	f.Add("**.a.**.b*", "x.a.a.bc")
	f.Add("**.**.a", "a")
	f.Add("a.**", "a")
	f.Add("a.", "a.b")
	f.Add("a..b", "a..b")
	f.Fuzz(func(t *testing.T, path, key string) {
		paths, err := ParseFilterPath(path)
		onePlainPath := path != "" && path == strings.TrimSpace(path) && path[0] != '-' && !strings.Contains(path, ",")
		if err != nil || !onePlainPath || len(path) > 20 || len(key) > 20 || key != strings.ToValidUTF8(key, "") {
			return
		}
		answer, err := json.Marshal(map[string]int{key: 1})
		must(t, err)
		want := leadsTo(strings.Split(strings.TrimSuffix(path, "."), "."), strings.Split(key, "."))
		if got := string(paths.Apply(answer)) != "{}"; got != want {
			t.Errorf("%q keeps %q: %v, want %v", path, key, got, want)
		}
	})
}

func leadsTo(path, keys []string) bool {
	switch {
	case len(path) == 0:
		return true
	case len(keys) == 0:
		return false
	case path[0] == "**" && len(path) > 1:
		return leadsTo(path[1:], keys) || leadsTo(path, keys[1:])
	}
	return Match(path[0], keys[0]) && leadsTo(path[1:], keys[1:])
}

func BenchmarkFilterPathWorstCase(b *testing.B) {
	answer := []byte(`{"` + strings.Repeat("a.", 1<<15) + `a":1}`)
	f, err := ParseFilterPath("**." + strings.Repeat("a.", maxFilterDeep-1) + "b")
	must(b, err)
	b.SetBytes(int64(len(answer)))
	for b.Loop() {
		f.Apply(answer)
	}
}
