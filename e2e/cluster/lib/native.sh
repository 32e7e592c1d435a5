# The backend for a Linux machine with no Docker engine: Kubernetes' own daemons, run directly by lib/init.sh.

source "$here/lib/images.sh"

# install_packages PACKAGE:PROOF...: installs each Debian package whose proof, a command or a path, is absent.
install_packages() {
  local entry missing=()
  for entry in "$@"; do
    have "${entry#*:}" || [[ -e ${entry#*:} ]] || missing+=("${entry%%:*}")
  done
  ((${#missing[@]})) || return 0
  have apt-get || die "Install your system's equivalents of these Debian packages: ${missing[*]}."
  with_progress "Installing ${missing[*]}." apt_install "${missing[@]}"
}

apt_install() {
  apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends "$@"
}

backend_install() {
  ((EUID == 0)) || die "Without a Docker engine the cluster needs root, to run containers. Start Docker, or be root."
  install_packages util-linux:unshare procps:pgrep openssl:openssl iproute2:ip iptables:iptables runc:runc \
    containerd:containerd containernetworking-plugins:/usr/lib/cni/bridge buildah:buildah
  install_kubernetes daemons
  build_images
}

# The first process of the cluster's PID namespace. Its command line is checked because process ids are reused.
init_pid() {
  local pid
  [[ -f $state/launcher.pid ]] && pid=$(pgrep --parent "$(<"$state/launcher.pid")") &&
    grep -qF "$state/lib/init.sh" "/proc/$pid/cmdline" 2>/dev/null && echo "$pid"
}

backend_running() { init_pid >/dev/null; }

started_or_failed() { [[ -e $state/started ]] || ! kill -0 "$(<"$state/launcher.pid")"; }

backend_start() {
  unshare --pid --mount --net --uts --fork true ||
    die "This machine does not allow new namespaces. In a container, that takes --privileged."
  setsid python3 "$state/lib/relay.py" listen unshare --pid --mount --net --uts --fork --mount-proc \
    bash "$state/lib/init.sh" "$home" >"$state/logs/init.log" 2>&1 </dev/null 9>&- &
  echo $! >"$state/launcher.pid"
  await "the daemons" started_or_failed
  [[ -e $state/started ]] || die "The cluster did not start:"$'\n'"$(tail -n 20 "$state/logs/init.log")"
}

# KWOK runs among the other daemons, so that it ends with them.
backend_simulate_node() {
  KUBECONFIG=$state/inside.kubeconfig state=$state nsenter --target "$(init_pid)" --pid --mount --net \
    setsid bash -ec 'source "$state/lib/common.sh"; start_simulated_node'
}

backend_enter() {
  local pid
  pid=$(init_pid) || die "The cluster is not running."
  KUBECONFIG=$state/inside.kubeconfig exec nsenter --target "$pid" --net "$@"
}

backend_stop() {
  local pid
  pid=$(init_pid) || return 0
  kill -KILL "$pid" # The kernel then ends every daemon and container, and their mounts and interfaces go with them.
  while [[ -e /proc/$pid ]]; do sleep 0.1; done
  # Control groups belong to no namespace. Only empty ones can be removed.
  find /sys/fs/cgroup/k8s.io /sys/fs/cgroup/*/k8s.io -depth -type d -delete 2>/dev/null || true
}

backend_load() { nsenter --target "$(init_pid)" --mount ctr --namespace k8s.io images import - <"$1"; }

backend_preload() {
  local archive loaded
  for archive in "$home"/images/*.tar; do
    loaded=$state/loaded-${archive##*/}
    [[ $loaded -nt $archive ]] || { backend_load "$archive" >/dev/null && touch "$loaded"; } ||
      die "Could not load $archive."
  done
}

daemon_pid() { pgrep --ns "$(init_pid)" --nslist pid --exact "$1"; }

backend_signal_kubelet() { kill "-$1" "$(daemon_pid kubelet)"; }

backend_spare_api_server() {
  cd "$state"
  exec python3 "$state/lib/relay.py" listen nsenter --target "$(init_pid)" --net \
    bash "$here/lib/spare.sh" "$(daemon_pid kube-apiserver)" "$1"
}
