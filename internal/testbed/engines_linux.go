package testbed

import (
	"os"
	"os/exec"
	"testing"
)

// Elasticsearch returns the node at $ACLSYNC_TEST_ELASTICSEARCH, or else starts one for this test.
// That takes half a minute, so one test should hold all that need it.
func Elasticsearch(t testing.TB) Engine {
	t.Helper()
	return namedOrStarted(t, "ACLSYNC_TEST_ELASTICSEARCH", "elasticsearch.sh", "8.19.21")
}

func namedOrStarted(t testing.TB, variable, script, version string) Engine {
	t.Helper()
	if url := os.Getenv(variable); url != "" {
		return administrator(url)
	}
	path, err := findScript(script)
	succeed(t, err)
	run := func(args ...string) {
		command := exec.Command(path, args...)
		const small = "-Xms1g -Xmx1g -XX:TieredStopAtLevel=1"
		command.Env = append(os.Environ(), "OPENSEARCH_JAVA_OPTS="+small, "ES_JAVA_OPTS="+small)
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("%s %s: %v\n%s", script, args[0], err, output)
		}
	}
	dir, port := PublicDir(t), freePort(t)
	t.Cleanup(func() { run("stop", dir) })
	run("start", dir, port, version)
	return administrator("http://127.0.0.1:" + port)
}
