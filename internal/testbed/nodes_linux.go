package testbed

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

// A Node is one of a cluster that belongs to one test, which may kill it.
type Node struct {
	Engine
	home, java, dir string
	process         *exec.Cmd
}

const nodeSettings = `cluster.name: c%[1]s
node.name: n%[2]d
node.roles: [%[3]s]
node.attr.zone: %[7]c
path.data: %[4]s/data
path.logs: %[4]s/logs
path.repo: %[4]s/snapshots
network.host: 127.0.0.1
http.port: %[5]s
transport.port: %[6]s
discovery.seed_hosts: ["127.0.0.1:%[1]s"]
cluster.initial_cluster_manager_nodes: [n0]
cluster.routing.allocation.disk.threshold_enabled: false
`

// Nodes starts a cluster from the installation of the shared node, without security. Only the
// first node can be its manager, so the cluster outlives any other. It needs root. A single
// node can keep snapshots in a repository with a relative location. The nodes are in the zones a, b
// and so on.
func Nodes(t testing.TB, count int) []*Node {
	t.Helper()
	RequireRoot(t)
	var shared struct {
		Nodes map[string]struct {
			Settings struct{ Path struct{ Home string } }
			Process  struct{ ID int }
		}
	}
	succeed(t, json.Unmarshal(OpenSearch(t).Must(t, "GET", "/_nodes/_local/settings,process", ""), &shared))
	nodes, managerPort := make([]*Node, count), freePort(t)
	for i := range nodes {
		n, port, transport, roles := &Node{dir: PublicDir(t)}, freePort(t), freePort(t), "data"
		if i == 0 {
			transport, roles = managerPort, "data, cluster_manager"
		}
		for _, original := range shared.Nodes {
			java, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", original.Process.ID))
			succeed(t, err)
			n.home, n.java = original.Settings.Path.Home, filepath.Dir(filepath.Dir(java))
		}
		succeed(t, os.CopyFS(n.dir+"/config", os.DirFS(n.home+"/config")))
		settings := fmt.Sprintf(nodeSettings, managerPort, i, roles, n.dir, port, transport, 'a'+rune(i))
		// A node without the security plugin refuses its settings.
		_, err := os.Stat(n.home + "/plugins/opensearch-security")
		if err == nil {
			settings += "plugins.security.disabled: true\n"
		}
		succeed(t, os.WriteFile(n.dir+"/config/opensearch.yml", []byte(settings), 0o644))
		succeed(t, exec.Command("chown", "-R", "nobody", n.dir).Run())
		nodes[i], n.URL = n, "http://127.0.0.1:"+port
		t.Cleanup(n.Kill)
		n.Launch(t)
	}
	for _, n := range nodes {
		n.Await(t, count)
	}
	return nodes
}

// Launch starts a node that is not running, with its data and on its ports.
func (n *Node) Launch(t testing.TB) {
	t.Helper()
	log, err := os.Create(n.dir + "/log")
	succeed(t, err)
	defer func() { _ = log.Close() }()
	n.process = exec.Command("setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", n.home+"/bin/opensearch")
	n.process.Env = append(os.Environ(), "OPENSEARCH_PATH_CONF="+n.dir+"/config", "OPENSEARCH_JAVA_HOME="+n.java,
		"OPENSEARCH_JAVA_OPTS=-Xms512m -Xmx512m -XX:TieredStopAtLevel=1 -XX:-AlwaysPreTouch")
	n.process.Dir, n.process.Stdout, n.process.Stderr, n.process.SysProcAttr = n.home, log, log, &syscall.SysProcAttr{Setpgid: true}
	succeed(t, n.process.Start())
}

// Await returns when the node is in a green cluster of so many nodes.
func (n *Node) Await(t testing.TB, nodes int) {
	t.Helper()
	for start := time.Now(); time.Since(start) < 100*time.Second; time.Sleep(200 * time.Millisecond) {
		res, err := http.Get(fmt.Sprintf("%s/_cluster/health?wait_for_status=green&wait_for_nodes=%d&timeout=1s", n.URL, nodes))
		if err == nil && res.Body.Close() == nil && res.StatusCode == http.StatusOK {
			return
		}
	}
	log, _ := os.ReadFile(n.dir + "/log")
	t.Fatalf("the node did not come up:\n%s", log[max(0, len(log)-4000):])
}

// Kill ends a node without warning. Killing a dead node does nothing.
func (n *Node) Kill() {
	if n.process != nil {
		_ = syscall.Kill(-n.process.Process.Pid, syscall.SIGKILL)
		_ = n.process.Wait()
		n.process = nil
	}
}
