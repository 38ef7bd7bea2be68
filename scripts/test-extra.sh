#!/usr/bin/env bash
# Runs the tests that have the build tag `extra`, all on one OpenSearch 3.5.0.
# Starting that engine installs Java 21 if there is none. EXTRA_PORT chooses its port.
set -euo pipefail
cd "$(dirname "$0")/.."
port=${EXTRA_PORT:-19350}

# The tag only adds tests to a package, so the tagged files' tests are chosen by name.
mapfile -t files < <(grep -rlE '^//go:build .*\bextra\b' --include='*_test.go' .)
mapfile -t packages < <(dirname "${files[@]}" | sort -u)
names=$(sed -nE 's/^func (Test\w+)\(.*/\1/p' "${files[@]}" | paste -sd '|')

dir=$(mktemp -d /tmp/aclsync-extra-XXXXXX)
chmod 755 "$dir"
trap 'scripts/opensearch.sh stop "$dir"; rm -rf "$dir"' EXIT
OPENSEARCH_JAVA_OPTS='-Xms1g -Xmx1g' scripts/opensearch.sh start "$dir" "$port" 3.5.0

export ACLSYNC_TEST_KNN=http://127.0.0.1:$port
export ACLSYNC_TEST_OPENSEARCH=$ACLSYNC_TEST_KNN
go test -tags integration,extra -count=1 -p 1 -timeout 15m -v -run "^($names)\$" "${packages[@]}"
