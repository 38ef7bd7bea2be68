#!/usr/bin/env bash
# Runs a real 389 Directory Server on loopback with the given entries under dc=example,dc=test, for tests.
#   dirsrv.sh start DIR PORT FILE.ldif     A second start reuses DIR's data.
#   dirsrv.sh stop DIR
# Everything is kept in DIR: no system service or instance is made. The access rules are those in the LDIF.
# The limits are the server's own, and the two plug-ins that syncrepl needs are on.
# Logins: cn=admin,dc=example,dc=test / adminpw, and whatever the LDIF defines.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

usage() {
  echo "usage: dirsrv.sh start DIR PORT FILE.ldif | stop DIR" >&2
  exit 2
}

[ $# -ge 2 ] || usage
action=$1 dir=$(realpath -m "$2") port=${3:-} ldif=${4:-} base=dc=example,dc=test

# A recorded id may since have gone to another process, so its command line must name DIR.
alive() { [ -n "$1" ] && grep -qsF "$dir/config" "/proc/$1/cmdline"; }
recorded() { cat "$dir/pid" 2>/dev/null || true; }

fail() {
  echo "$1 The end of its logs:" >&2
  tail -n 20 "$dir/log" "$dir/logs/errors" >&2
  exit 1
}

# The package's template, filled in as its installer would, and then our database.
settings() {
  sed -E \
    -e "s#%(config|cert)_dir%#$dir/config#; s#%schema_dir%#$dir/config/schema#; s#%log_dir%#$dir/logs#; s#%db(_home)?_dir%#$dir/db#" \
    -e "s#%[a-z]+_dir%#$dir/run#; s#%ldapi%#$dir/run/socket#; s#%ldapi_[a-z]+%#off#; s#%db_lib%#bdb#; s#%fqdn%#localhost#" \
    -e "s#%ds_user%#$(id -un)#; s#%ds_suffix%#$base#; s#%rootdn%#cn=admin,$base#; s#%ds_passwd%#$(pwdhash -s SSHA adminpw)#" \
    -e "s#%ds_port%#$port\nnsslapd-listenhost: 127.0.0.1\nnsslapd-threadnumber: 8#" \
    -e '/^dn: cn=(Retro Changelog Plugin|Content Synchronization),/,/^$/ s/(pluginenabled:) off/\1 on/' \
    -e '/^cn: Retro Changelog Plugin$/ a nsslapd-attribute: nsuniqueid:targetUniqueId' \
    /usr/share/dirsrv/data/template-dse.ldif
  cat <<CONF

dn: cn=userRoot,cn=ldbm database,cn=plugins,cn=config
objectClass: extensibleObject
objectClass: nsBackendInstance
cn: userRoot
nsslapd-suffix: $base
nsslapd-directory: $dir/db/userRoot

dn: cn="$base",cn=mapping tree,cn=config
objectClass: extensibleObject
objectClass: nsMappingTree
cn: $base
nsslapd-state: backend
nsslapd-backend: userRoot
CONF
}

# Only a whole load is marked, so that a start after a bad LDIF loads again.
load() {
  rm -rf "$dir"/{config,logs,db,run}
  mkdir -p "$dir"/{config/schema,logs,db,run}
  cp /etc/dirsrv/config/{certmap,slapd-collations}.conf "$dir/config"
  # FreeIPA keeps an account's expiry in the Kerberos schema.
  cp /etc/dirsrv/schema/99user.ldif /usr/share/dirsrv/data/60kerberos.ldif "$dir/config/schema"
  settings | cat -s >"$dir/config/dse.ldif"
  ns-slapd ldif2db -D "$dir/config" -n userRoot -i "$(realpath "$ldif")" >"$dir/log" 2>&1 || fail "$ldif could not be loaded."
  touch "$dir/loaded"
}

start() {
  [ -n "$ldif" ] || usage
  ! alive "$(recorded)" || return 0
  command -v ns-slapd >/dev/null || { echo "389 Directory Server is not installed; Debian's package is 389-ds-base." >&2; exit 1; }
  [ -f "$dir/loaded" ] || load
  setsid ns-slapd -d 0 -D "$dir/config" -i "$dir/run/pid" </dev/null >"$dir/log" 2>&1 &
  local pid=$!
  echo $pid >"$dir/pid"
  for _ in $(seq 600); do
    ldapwhoami -x -o nettimeout=5 -H "ldap://127.0.0.1:$port" -D "cn=admin,$base" -w adminpw >/dev/null 2>&1 && return
    kill -0 $pid 2>/dev/null || break
    sleep 0.1
  done
  fail "389 Directory Server did not start."
}

# An orderly end takes seconds, and the database recovers from this one.
stop() {
  local pid
  pid=$(recorded)
  alive "$pid" || return 0
  kill -9 "$pid"
  while alive "$pid"; do sleep 0.01; done
}

case $action in
  start | stop) "$action" ;;
  *) usage ;;
esac
