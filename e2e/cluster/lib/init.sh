# The first process of the native cluster, in fresh PID, mount, network and host-name namespaces.
#
# The network has no default route, so nothing inside can reach out. The only way in is descriptor 3, a socket on the
# machine's loopback, which the relay joins to the API server: etcd and the kubelet ask nobody for credentials.
set -euo pipefail

home=$1
state=$home/state
node_ip=10.99.0.1 # config/ repeats this address and these ranges.
service_range=10.96.0.0/16
export KUBECONFIG=/run/cluster/inside.kubeconfig
export GOGC=300 GOMEMLIMIT=3GiB # By default, collecting garbage is a fifth of the API server's work.

source "$state/lib/common.sh"

relay() { python3 lib/relay.py serve 6443; }

make_network() {
  hostname real
  ip link set lo up
  # Given no address, a bridge borrows that of a pod's interface, and changes it when that pod goes. The other pods then
  # lose DNS and the API server for half a minute, until their ARP entries expire.
  ip link add pods address 02:00:0a:63:00:01 type bridge
  ip address add "$node_ip/16" dev pods
  ip link set pods up
  ip route add "$service_range" dev pods # Without some route, packets would be dropped before kube-proxy's rules.
}

make_private_mounts() {
  local path copy
  for path in /run /var/lib/{kubelet,cni} /var/log/{pods,containers}; do
    mkdir -p "$path"
    mount -t tmpfs tmpfs "$path"
  done
  # One fixed path, so that the files in config/ need no templating.
  mkdir /run/cluster
  mount --bind "$state" /run/cluster
  # The kubelet overwrites these, and they are not namespaced. Let it overwrite copies.
  for path in /proc/sys/vm/{overcommit_memory,panic_on_oom} /proc/sys/kernel/{panic,panic_on_oops} \
    /proc/sys/kernel/keys/root_{maxkeys,maxbytes}; do
    copy=$(mktemp -p /run)
    cat "$path" >"$copy"
    mount --bind "$copy" "$path"
  done
  mount --make-rshared /
}

# write_kubeconfig FILE ADDRESS TOKEN
write_kubeconfig() {
  cat >"$1" <<END
apiVersion: v1
kind: Config
current-context: city-test
contexts: [{name: city-test, context: {cluster: city-test, user: admin}}]
clusters: [{name: city-test, cluster: {server: "https://$2", certificate-authority-data: $(base64 -w 0 server.crt)}}]
users: [{name: admin, user: {token: "$3"}}]
END
  chmod 600 "$1"
}

make_credentials() {
  local admin system
  admin=$(openssl rand -hex 24)
  system=$(openssl rand -hex 24)
  printf '%s,%s,%s,system:masters\n' "$admin" admin 1 "$system" cluster-daemon 2 >tokens.csv
  openssl ecparam -name prime256v1 -genkey -noout -out server.key
  openssl ecparam -name prime256v1 -genkey -noout -out service-accounts.key
  openssl req -x509 -key server.key -out server.crt -days 365 -subj /CN=city-test \
    -addext "subjectAltName=IP:127.0.0.1,IP:$node_ip,IP:10.96.0.1,DNS:kubernetes.default.svc"
  write_kubeconfig kubeconfig "$RELAY_ADDRESS" "$admin"
  write_kubeconfig inside.kubeconfig 127.0.0.1:6443 "$system"
}

start_control_plane() {
  daemon etcd --data-dir /run/etcd --unsafe-no-fsync --log-level warn
  # conda-forge's etcd is too old to stream lists. Unless the API server refuses them outright, clients retry for ever.
  local gates=()
  [[ $(etcd --version) != *"Version: 3.4."* ]] || gates=(--feature-gates WatchList=false)
  if [[ $(<"$state/release") == 1.34.* ]]; then # On by default from 1.36.
    gates+=(--feature-gates MutatingAdmissionPolicy=true --runtime-config admissionregistration.k8s.io/v1beta1=true)
  fi
  daemon kube-apiserver "${gates[@]}" \
    --etcd-servers http://127.0.0.1:2379 \
    --advertise-address "$node_ip" --service-cluster-ip-range "$service_range" \
    --cert-dir /run/kube-apiserver --tls-cert-file server.crt --tls-private-key-file server.key \
    --token-auth-file tokens.csv --client-ca-file server.crt --authorization-mode RBAC \
    --service-account-issuer https://kubernetes.default.svc \
    --service-account-key-file service-accounts.key --service-account-signing-key-file service-accounts.key \
    --enable-admission-plugins OwnerReferencesPermissionEnforcement --allow-privileged \
    --kubelet-preferred-address-types InternalIP \
    --audit-policy-file config/audit-policy.yaml --audit-log-path audit/audit.log \
    --audit-log-maxsize 500 --audit-log-maxbackup 1
  await "the API server" kubectl get --raw /readyz
  # The benchmarks race the built-in controllers, which their default of 20 requests a second would hobble.
  local shared=(--kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0
    --kube-api-qps 5000 --kube-api-burst 5000)
  daemon kube-scheduler "${shared[@]}"
  daemon kube-controller-manager "${shared[@]}" --root-ca-file server.crt \
    --cluster-signing-cert-file server.crt --cluster-signing-key-file server.key \
    --service-account-private-key-file service-accounts.key --flex-volume-plugin-dir /run/volume-plugins
}

start_real_node() {
  daemon containerd --config config/containerd.toml
  await containerd ctr version
  daemon kubelet --kubeconfig "$KUBECONFIG" --config config/kubelet.yaml --node-ip "$node_ip" --cert-dir /run/kubelet
  # Zero means "leave it alone" for each of these machine-wide settings.
  daemon kube-proxy --kubeconfig "$KUBECONFIG" --oom-score-adj 0 \
    --conntrack-{max-per-core,tcp-timeout-established,tcp-timeout-close-wait}=0
  daemon coredns -conf config/Corefile
  await "the kubelet" kubectl get node real
}

make_network
make_private_mounts
cd /run/cluster
daemon relay
exec 3<&-
make_credentials
start_control_plane
start_real_node
touch started
# As process 1, stay to reap the containers' orphans.
while :; do
  sleep 86400 &
  wait $! || true
done
