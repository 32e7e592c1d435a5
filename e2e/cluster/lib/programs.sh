# Gets the cluster's programs: ready-made from conda-forge where micromamba is on the PATH, and otherwise compiled from
# the Go modules that programs/go.mod pins. Those of one Kubernetes version go in $kubernetes_bin, and the rest in $bin.

# The Kubernetes releases that conda-forge has, oldest first, and the newer one that must be compiled.
conda_releases=(1.30.3 1.31.4 1.32.3 1.33.4 1.34.3)
newest_conda_release=${conda_releases[*]: -1}
go_release=$(awk '$1 == "k8s.io/kubernetes" { print substr($2, 2) }' "$here/programs/go.mod")

# Prints the release that KUBERNETES asks for. The default is the newest that needs no compiling, if there is one.
choose_release() {
  local wanted=${KUBERNETES:-} release
  if [[ -z $wanted ]]; then
    if have micromamba; then echo "$newest_conda_release"; else echo "$go_release"; fi
    return
  fi
  for release in "${conda_releases[@]}" "$go_release"; do
    if [[ ${wanted#v} == "${release%.*}" || ${wanted#v} == "$release" ]]; then echo "$release" && return; fi
  done
  die "KUBERNETES is '$wanted'. Choose one of ${conda_releases[*]%.*} ${go_release%.*}."
}

# conda_programs DIRECTORY PACKAGE=VERSION...: installs the packages, whose programs are then in DIRECTORY/bin.
conda_programs() {
  refresh "$1" "${*:2}" "Installing ${*:2}." conda_install "$@"
}

conda_install() {
  need micromamba "It is needed to update $1. Put it on the PATH, or run 'make distclean'."
  rm -rf "$1"
  micromamba create --yes --no-rc --prefix "$1" --override-channels --channel conda-forge "${@:2}"
}

# Without these the daemons call themselves v0.0.0, which Helm's version checks refuse.
linker_flags() {
  local minor=${go_release%.*} package=k8s.io/component-base/version
  echo "-s -w -X $package.gitVersion=v$go_release -X $package.gitMajor=1 -X $package.gitMinor=${minor#1.}"
}

# The same machine code for about a third less work: no debug tables, one thread a package, fewer collections.
go_build() {
  CGO_ENABLED=0 GOGC=400 go build -C "$here/programs" -v -trimpath -gcflags 'all=-dwarf=false -c=1' \
    -ldflags "$(linker_flags)" -o "$1.new" "$2"
  mv "$1.new" "$1" # A running cluster keeps the old file.
}

# go_program FILE PACKAGE
go_program() {
  local inputs=("$here"/programs/go.{mod,sum})
  [[ $2 != ./* ]] || inputs+=("$here/programs/$2"/*.go)
  [[ -e $1 ]] || need_go "${1##*/}"
  refresh "$1" "$(linker_flags | cat - "${inputs[@]}" | cksum)" "Compiling ${1##*/}." go_build "$1" "$2"
}

need_go() { need go "Compiling $1 takes Go $(awk '$1 == "go" { print $2 }' "$here/programs/go.mod") or later."; }

# Says how long the wait will be, before anything slow has begun.
check_release() {
  local default=${newest_conda_release%.*}
  if [[ $release != "$go_release" ]]; then
    [[ -d $kubernetes_bin ]] ||
      need micromamba "Kubernetes $release comes from conda-forge. Only ${go_release%.*} can be compiled instead."
  elif [[ ! -e $kubernetes_bin/kubectl ]]; then
    say "Kubernetes $release is compiled from source, once. That takes 10 to 20 minutes on two cores."
    if have micromamba; then
      say "To avoid the wait, leave KUBERNETES unset: $default needs no compiling."
    else
      say "To avoid the wait, put micromamba on the PATH: it installs $default from conda-forge in seconds."
    fi
    need_go Kubernetes
  fi
}

# install_kubernetes [daemons]: kubectl, and on request the programs that make up a cluster.
install_kubernetes() {
  local name packages=("kubernetes-client=$release")
  if [[ $release != "$go_release" ]]; then
    [[ -z ${1:-} ]] || packages+=("kubernetes-server=$release" "kubernetes-node=$release" etcd=3.4.16 coredns=1.8.4)
    conda_programs "${kubernetes_bin%/bin}" "${packages[@]}"
    return
  fi
  mkdir -p "$kubernetes_bin"
  if [[ -n ${1:-} ]]; then
    go_program "$kubernetes_bin/daemons" ./daemons
    go_program "$kubernetes_bin/etcd" go.etcd.io/etcd/server/v3
    for name in kube-apiserver kube-controller-manager kube-scheduler kube-proxy kubelet coredns; do
      ln -sf daemons "$kubernetes_bin/$name"
    done
  fi
  go_program "$kubernetes_bin/kubectl" k8s.io/kubernetes/cmd/kubectl
}

# tool NAME CONDA_PACKAGE=VERSION GO_PACKAGE: the program at the end of GO_PACKAGE, from either source, as $bin/NAME.
tool() {
  local prefix=$home/tools/$1 program=${3%/v[0-9]}
  if have micromamba || [[ -d $prefix ]]; then # What conda-forge has supplied once is not compiled later.
    conda_programs "$prefix" "$2"
    ln -sf "$prefix/bin/${program##*/}" "$bin/$1"
  else
    go_program "$bin/$1" "$3"
  fi
}

# unpack PACKAGES PROGRAM...: takes programs from Debian packages. They are not installed, which would need root and
# start a service.
unpack() {
  local target=$home/unpacked package program
  rm -rf "$target"
  mkdir -p "$target"
  if ((EUID == 0)); then apt-get update; fi
  (cd "$target" && apt-get download $1)
  for package in "$target"/*.deb; do dpkg-deb --extract "$package" "$target"; done
  for program in "${@:2}"; do mv "$target/usr/bin/$program" "$bin"; done
  rm -rf "$target"
}

# Newer releases package promtool apart.
unpack_prometheus() { unpack "prometheus $(apt-cache pkgnames promtool)" prometheus promtool; }

# The demo needs Helm, which renders the operator's Roles.
install_helm() { tool helm kubernetes-helm=4.2.0 helm.sh/helm/v4/cmd/helm; }

install_test_tools() {
  tool helm3 kubernetes-helm=3.14.4 helm.sh/helm/v3/cmd/helm
  tool kustomize kustomize=5.8.1 sigs.k8s.io/kustomize/kustomize/v5
  go_program "$bin/kubeconform" github.com/yannh/kubeconform/cmd/kubeconform
  go_program "$bin/kwok" sigs.k8s.io/kwok/cmd/kwok
  if have apt-get; then
    refresh "$bin/promtool" debian "Unpacking Prometheus." unpack_prometheus
    refresh "$bin/docker-registry" debian "Unpacking a registry." unpack docker-registry docker-registry
  fi
}
