# The backend for a machine with a Docker engine. UNTESTED: it was written where there is none.

kind_module=sigs.k8s.io/kind@v0.33.0
kind_name=city-test

backend_install() {
  need docker "Install Docker or, as root on Linux, set CITY_CLUSTER_BACKEND=native."
  docker info >/dev/null 2>&1 || die "The Docker engine does not answer. Start it, or set CITY_CLUSTER_BACKEND=native."
  need_go kind
  install_kubernetes
  refresh "$bin/kind" "$kind_module" "Building kind." env GOBIN="$bin" go install -v "$kind_module"
}

backend_running() { [[ -f $KUBECONFIG ]] && kind get clusters 2>/dev/null | grep -qx "$kind_name"; }

backend_start() {
  # Made here so that it is the user's to read: the API server keeps the owner and mode of a log that exists.
  touch "$state/audit/audit.log"
  local options=(--name "$kind_name" --config config/kind.yaml --kubeconfig "$KUBECONFIG" --wait 3m)
  [[ $release == "$go_release" ]] || options+=(--image "kindest/node:v$release") # Otherwise kind's own default.
  # The mounts in kind.yaml are relative to the working directory.
  (cd "$state" && kind create cluster "${options[@]}")
}

backend_simulate_node() {
  set -m # A process group of its own, so that KWOK outlives this script and can be ended as one.
  start_simulated_node
  set +m
  echo $! >"$state/kwok.pid"
}

backend_enter() { die "Only the native backend has a network that a command can enter."; }

backend_stop() {
  if [[ -f $state/kwok.pid ]]; then pkill -g "$(<"$state/kwok.pid")" -x kwok || true; fi
  if have kind; then kind delete cluster --name "$kind_name" --kubeconfig "$KUBECONFIG"; fi
}

backend_load() { kind load image-archive --name "$kind_name" "$1"; }

# Pulled now, so that no test has a pull on its clock.
backend_preload() {
  local recipe tag public
  for recipe in "$here"/images/*.sh; do
    public=false
    source "$recipe"
    if $public && is_needed "$recipe"; then docker exec "$kind_name-control-plane" crictl pull "$tag" >/dev/null; fi
  done
}

backend_signal_kubelet() { docker exec "$kind_name-control-plane" systemctl kill --kill-whom main --signal "$1" kubelet; }

# Only Linux can reach a container's own address.
backend_spare_api_server() {
  local node=$kind_name-control-plane pid
  pid=$(docker exec "$node" pgrep --oldest --exact kube-apiserver)
  docker inspect --format "https://{{.NetworkSettings.Networks.kind.IPAddress}}:$1" "$node"
  exec docker exec --interactive --env "PATH=/usr/sbin:/usr/bin:/proc/$pid/root/usr/local/bin" "$node" \
    bash -c "$(<"$here/lib/spare.sh")" - "$pid" "$1"
}
