#!/usr/bin/env bash
# Runs a real Active Directory domain, CORP.TEST, with its file server on loopback, for tests. It runs as root, through sudo if need be.
#   samba.sh start DIR IP [SERVICE]             Does nothing if DIR's domain runs. A later start reuses DIR's data.
#                                               A new domain also runs SERVICE, such as kdc for Kerberos on port 88.
#   samba.sh stop DIR
#   samba.sh remove DIR                         Stops the domain and deletes it.
#   samba.sh share DIR NAME [SETTING…]          Shares the new folder DIR/shares/NAME, with further lines of smb.conf.
#   samba.sh share-acl DIR NAME SDDL
#   samba.sh share-set DIR NAME KEY VALUE       Changes a line of the share's smb.conf, for later connections.
#   samba.sh keytab DIR ACCOUNT FILE            Writes an account's Kerberos keys to FILE, which any user may read.
#   samba.sh unshare DIR NAME                   Deletes the share and its folder.
# A domain controller's ports are fixed, so one long-lived domain serves every test on the machine: any number may call start at
# once, and each works under names of its own. A second domain needs another IP in 127.0.0.0/8. DIR must be short, for socket paths.
# LDAP is on 389, LDAPS on 636 (CA: DIR/ca.pem) and SMB on 44445. Login: CORP\Administrator / Passw0rd!x.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

usage() {
  echo "usage: samba.sh start DIR IP [SERVICE] | stop DIR | remove DIR | share DIR NAME [SETTING…] | unshare DIR NAME" >&2
  echo "       samba.sh share-acl DIR NAME SDDL | share-set DIR NAME KEY VALUE | keytab DIR ACCOUNT FILE" >&2
  exit 2
}

[ $# -ge 2 ] || usage
action=$1 dir=$(realpath -m "$2")
conf=$dir/etc/smb.conf password='Passw0rd!x'
case $action in
  stop | remove) [ -d "$dir" ] || exit 0 ;;
  start) mkdir -p "$dir" ;; # Before sudo, so that the folders above stay the caller's.
esac
[ "$(id -u)" = 0 ] || exec sudo "$0" "$@"
shift 2

# A recorded id may since have gone to another process. Samba rewrites its command lines, but its open files are in DIR.
ours() { [ -n "$1" ] && [ -n "$(find "/proc/$1/fd" -lname "$dir/*" -print -quit 2>/dev/null)" ]; }
recorded() { cat "$dir/run/$1.pid" 2>/dev/null || true; }

fail() {
  echo "$1 The end of the logs in $dir/log:" >&2
  tail -n 20 "$dir"/log/*.log >&2
  exit 1
}

provision() {
  rm -rf "$dir"/{etc,private,state,bind-dns}
  mkdir -p "$dir"/{etc,run,run-samba,log,shares}
  : >"$conf"
  openssl req -x509 -newkey rsa:2048 -nodes -days 3650 -subj /CN=dc1.corp.test -addext "subjectAltName=DNS:dc1.corp.test,IP:$1" \
    -keyout "$dir/key.pem" -out "$dir/ca.pem" 2>"$dir/log/provision.log" || fail "The certificate could not be made."
  chmod 600 "$dir/key.pem"
  local options=("interfaces=$1/8" "bind interfaces only=yes" "server services=s3fs rpc ldap winbindd ${2:-}" "disable netbios=yes"
    "dns update command=/bin/true" "spn update command=/bin/true" "smb ports=44445" "pid directory=$dir/run"
    "ncalrpc dir=$dir/run/ncalrpc" "ntp signd socket directory=$dir/run/ntp" "log file=$dir/log/samba.log"
    "load printers=no" "disable spoolss=yes" "registry shares=yes"
    "tls keyfile=$dir/key.pem" "tls certfile=$dir/ca.pem" "tls cafile=$dir/ca.pem")
  samba-tool domain provision -s "$conf" --targetdir="$dir" --realm=CORP.TEST --domain=CORP --server-role=dc --dns-backend=NONE \
    --host-name=dc1 --host-ip="$1" --adminpass="$password" "${options[@]/#/--option=}" >"$dir/log/provision.log" 2>&1 ||
    fail "The domain could not be provisioned."
  touch "$dir/provisioned"
}

start() {
  [ $# = 1 ] || [ $# = 2 ] || usage
  ! { ours "$(recorded samba)" && [ -f "$dir/ready" ]; } || return 0
  command -v samba >/dev/null || { echo "Samba is not installed: run make test-packages." >&2; exit 1; }
  stop
  [ -f "$dir/provisioned" ] || provision "$@"
  mkdir -p /run/samba
  rm -f "$dir"/run/*.pid
  # smbd looks for winbindd in /run/samba only, so the domain gets a private one.
  setsid unshare --mount sh -c 'mount --bind "$1/run-samba" /run/samba && exec samba -s "$2" -F --no-process-group -M single' \
    - "$dir" "$conf" </dev/null >"$dir/log/out.log" 2>&1 9>&- &
  local pid=$!
  for _ in $(seq 600); do
    if smbclient -s "$conf" -p 44445 "//$1/netlogon" -U "CORP/Administrator%$password" -c ls >/dev/null 2>&1; then
      touch "$dir/ready"
      return
    fi
    kill -0 $pid 2>/dev/null || break
    sleep 0.2
  done
  stop
  fail "Samba did not start."
}

stop() {
  local name pid
  rm -f "$dir/ready"
  for name in samba smbd winbindd samba-dcerpcd; do
    pid=$(recorded $name)
    ours "$pid" || continue
    kill "$pid" 2>/dev/null || true
    for _ in $(seq 500); do ours "$pid" || continue 2; sleep 0.01; done
    kill -9 "$pid"
  done
}

remove() {
  stop
  [ ! -f "$conf" ] || rm -rf "$dir"
}

# A share in the registry is there at once, without a reload. It judges by the NT ACL alone, as Windows does.
share() {
  mkdir -m 777 "$dir/shares/$1"
  printf '%s\n' "[$1]" "path = $dir/shares/$1" "read only = no" "acl_xattr:ignore system acls = yes" "${@:2}" >"$dir/shares/$1.conf"
  net -s "$conf" conf import "$dir/shares/$1.conf" "$1"
  rm "$dir/shares/$1.conf"
}

case $action in
  start | stop | remove)
    exec 9>"$dir/lock"
    flock 9
    "$action" "$@"
    ;;
  share) share "$@" ;;
  share-acl) sharesec -s "$conf" "$1" --setsddl="$2" ;;
  share-set) net -s "$conf" conf setparm "$1" "$2" "$3" ;;
  keytab) samba-tool domain exportkeytab "$2" -s "$conf" --principal="$1" && chmod 644 "$2" ;;
  unshare) net -s "$conf" conf delshare "$1" && rm -rf "$dir/shares/${1:?}" ;;
  *) usage ;;
esac
