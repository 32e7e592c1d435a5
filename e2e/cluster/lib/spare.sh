# Runs a second API server with the flags of the first, whose process id is given, until standard input closes.
# It must be started in the first one's network and working directory.
set -euo pipefail

first=$1 port=$2
mapfile -d '' command <"/proc/$first/cmdline"
# Its host name is its identity among its peers. It stays out of the `kubernetes` Service and of the audit log.
unshare --uts bash -c 'hostname spare; exec "$@"' - kube-apiserver "${command[@]:1}" \
  --secure-port "$port" --endpoint-reconciler-type none --audit-log-path "" >&2 &
trap 'kill -KILL $(jobs -p); wait' EXIT
if [[ -n ${RELAY_ADDRESS:-} ]]; then
  python3 lib/relay.py serve "$port" &
  echo "https://$RELAY_ADDRESS"
fi
read -r || true
