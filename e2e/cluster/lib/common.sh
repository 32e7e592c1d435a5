# Messages, waiting, daemons and rebuilding: what every part of the cluster script shares.

say() { echo "cluster: $*" >&2; }

die() {
  say "$*"
  exit 1
}

have() { command -v "$1" >/dev/null; }

need() { have "$1" || die "$1 is not installed. $2"; }

# Checkouts share one cluster, so they take turns to change it. Whatever outlives this script must close descriptor 9.
one_at_a_time() {
  mkdir -p "$bin" "$home/stamps"
  if have flock; then
    exec 9>"$home/lock"
    flock --nonblock 9 || { say "Waiting for another cluster command to finish." && flock 9; }
  fi
  "$@"
}

# daemon NAME ARGUMENT...: runs a program in the background, and leaves a note if it ever ends.
daemon() {
  (
    code=0
    "$@" || code=$?
    echo "$code" >"$state/dead/$1"
  ) >"$state/logs/$1.log" 2>&1 </dev/null 9>&- &
}

any_daemon_dead() { compgen -G "$state/dead/*" >/dev/null; }

describe_dead_daemons() {
  local note log
  for note in "$state"/dead/*; do
    log=$state/logs/${note##*/}.log
    echo "${note##*/} exited with status $(cat "$note"). The end of $log:"
    tail -n 8 "$log" | cut -c 1-300 | sed 's/^/    /'
  done
}

# await WHAT COMMAND...: repeats the command until it succeeds.
await() {
  local what=$1 deadline=$((SECONDS + 180))
  shift
  until "$@" >/dev/null 2>&1; do
    if any_daemon_dead; then die "$(describe_dead_daemons)"; fi
    ((SECONDS < deadline)) || die "Gave up waiting for $what. The logs are in $state/logs."
    sleep 0.2
  done
}

# with_progress WHAT COMMAND...: shows that a slow command is alive, and shows its output only if it fails.
with_progress() {
  local what=$1 began=$SECONDS log=$home/build.log job ticks=0
  shift
  say "$what"
  "$@" >"$log" 2>&1 </dev/null &
  job=$!
  # A background job ignores the terminal's interrupt.
  trap "pkill -P $job; kill $job; exit 130" INT TERM
  while kill -0 "$job" 2>/dev/null; do
    sleep 0.2
    ((++ticks % 50)) || say "  $((SECONDS - began)) s: $(tail -n 1 "$log" | cut -c 1-100)"
  done
  trap - INT TERM
  wait "$job" || { tail -n 30 "$log" >&2 && die "That failed. The whole output is in $log."; }
}

# refresh PRODUCT FINGERPRINT WHAT COMMAND...: makes the file PRODUCT, unless it was made from the same inputs.
refresh() {
  local product=$1 fingerprint=$2 name=${1#"$home"/}
  local stamp=$home/stamps/${name//\//-}
  shift 2
  [[ -e $product && -f $stamp && $(<"$stamp") == "$fingerprint" ]] && return
  rm -f "$stamp" # Otherwise an interrupted command could leave half a product that looks up to date.
  with_progress "$@"
  echo "$fingerprint" >"$stamp"
}

# is_needed RECIPE: the demo uses only two of the images.
is_needed() { $for_tests || [[ $1 == */busybox.sh || $1 == */pause.sh ]]; }

start_simulated_node() {
  kubectl apply --filename "$state/config/simulated-node.yaml" >/dev/null
  daemon kwok --kubeconfig "$KUBECONFIG" --config "$state/config/kwok.yaml" --manage-single-node simulated -v warn
}
