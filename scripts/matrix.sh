#!/usr/bin/env bash
# Runs the gateway's and the keys' tests against each supported engine, one engine at a time.
#   matrix.sh [VERSION…]     The default is 2.19.4 3.4.0 3.5.0 (OpenSearch) and 8.19.21 (Elasticsearch).
# MATRIX_RUN chooses among the tests of the built binary; "." is all of them.
# The gateway's tests include the twin test; CONTRIBUTING.md has the variables that make it run longer.
set -uo pipefail
cd "$(dirname "$0")/.." || exit
port=${MATRIX_PORT:-19400}
run=${MATRIX_RUN:-'Key|Rules|Roles|Security|OfficialClients|Elasticsearch|KNN'}
url=http://127.0.0.1:$port
export ACLSYNC_TEST_OPENSEARCH=$url ACLSYNC_TEST_ELASTICSEARCH=$url ACLSYNC_TEST_KNN=$url
export OPENSEARCH_JAVA_OPTS='-Xms1g -Xmx1g' ES_JAVA_OPTS='-Xms1g -Xmx1g'
[ $# -gt 0 ] || set -- 2.19.4 3.4.0 3.5.0 8.19.21

script='' dir='' results=() status=0
stop() { [ -z "$dir" ] || { "$script" stop "$dir"; rm -rf "$dir"; dir=''; }; }
trap stop EXIT

for version in "$@"; do
  # A test that needs what only some engines have says so in its name, or has the build tag `extra`.
  # On 3.5, TestTwins already does the work of TestOpenSearchKNNTwins.
  tags=integration
  case $version in
    8.*) script=scripts/elasticsearch.sh skip='SecurityPlugin|NeedElasticsearch|^TestTwins' ;;
    3.5.*) script=scripts/opensearch.sh skip='SecurityPlugin|^TestElasticsearch|KNNTwins' tags=integration,extra ;;
    *) script=scripts/opensearch.sh skip='^TestElasticsearch' ;;
  esac
  echo "== $version"
  dir=$(mktemp -d /tmp/aclsync-matrix-XXXXXX) result=FAIL
  chmod 755 "$dir"
  if "$script" start "$dir" "$port" "$version"; then
    result=ok
    go test -tags "$tags" -count=1 -p 1 -timeout 2h -skip "$skip" ./internal/gateway ./identity/keys || result=FAIL
    go test -tags "$tags" -count=1 -timeout 30m -skip "$skip" -run "$run" ./integration || result=FAIL
  fi
  stop
  results+=("$result $version")
  [ $result = ok ] || status=1
done
printf '%s\n' "${results[@]}"
exit $status
