# Builds one of the project's Dockerfiles, and loads the image into the test cluster. An image's tag is a hash of what
# goes in, so nothing is built twice, and checkouts that share the cluster do not clash.
#
# The script that sources this sets `here`, `python` (an interpreter that has pip), `cache` (the name of its directory
# for layers and wheels) and `requirements` (the files that list those wheels).

eval "$("$here/cluster" env)"
PATH=$PATH:/usr/sbin:/sbin
home=$CITY_CLUSTER_HOME/$cache
bin=$CITY_CLUSTER_HOME/bin
source "$here/lib/common.sh"
source "$here/lib/images.sh"
cd "$here/../.."

# digest PATH...: a hash of standard input, and of the files in and under these paths.
digest() {
  { cat && find "$@" -type f -not -path '*/__pycache__/*' | sort | tr '\n' '\0' | xargs -0 cat; } |
    openssl dgst -sha256 | sed 's/.* //' | cut -c 1-16
}

sysconfig() { "$python" -c "import sysconfig; print(sysconfig.get_config_var('$1'))"; }

libraries() { ldd "$@" | grep -oP '/\S+(?= \(0x)'; }

# copy_files ROOT: copies the files and directories that standard input lists.
copy_files() {
  sort -u | tar --create --dereference --absolute-names --exclude={site-packages,test,'config-3*','*.opt-?.pyc'} \
    --files-from - | tar --extract --directory "$1"
}

# The native backend can pull no base image, so it makes one of this machine's Python and the libraries that it links.
build_base() {
  local container root interpreter stdlib
  interpreter=$(realpath "$python") stdlib=$(sysconfig LIBDEST)
  container=$("${buildah[@]}" from scratch)
  root=$("${buildah[@]}" mount "$container")
  add_busybox "$root"
  mkdir -p "$root/usr/local/bin"
  {
    echo "$interpreter"
    echo "$stdlib"
    libraries "$interpreter" "$stdlib"/lib-dynload/*.so
    ldconfig -p | grep -oP '/\S+/lib(stdc\+\+|gcc_s|pthread|rt|dl|util)\.so\.\d+$' # what wheels take for granted
    find /usr/share -maxdepth 1 -name python-wheels                                # where Debian keeps ensurepip's pip
  } | copy_files "$root"
  [[ -e $root/usr/local/bin/python3 ]] || ln -s "$interpreter" "$root/usr/local/bin/python3"
  "${buildah[@]}" config --env PATH=/usr/local/bin:/usr/bin:/bin "$container"
  "${buildah[@]}" commit --rm "$container" localhost/base
}

# Buildah can leave a layer mounted, and so can a build that is interrupted. Its directory could then not be removed.
unmount_layers() {
  findmnt --list --noheadings --output TARGET | awk -v store="$home/store/" 'index($0, store) == 1' | sort --reverse |
    xargs --no-run-if-empty --delimiter '\n' umount
}

prepare() {
  unmount_layers
  rm -rf "$home"/{store,run,wheels}
  build_base
  "$python" -m pip download --dest "$home/wheels" "${requirements[@]/#/--requirement=}"
}

is_native() { [[ $(<"$CITY_CLUSTER_HOME/state/backend") == native ]]; }

# build IMAGE ARGUMENT...: the arguments are those of `docker build`, and end with the context.
build() {
  local image=$1 options=(--tag "$@")
  if ! is_native; then # UNTESTED, like lib/kind.sh
    with_progress "Building $image." docker build "${options[@]}"
    return
  fi
  # vfs copies the whole image at every step, so it is only for where overlay cannot be stacked.
  local driver=overlay
  [[ $(stat --file-system --format %T "$home") != overlayfs ]] || driver=vfs
  buildah=(buildah --root "$home/store" --runroot "$home/run" --storage-driver "$driver")
  refresh "$home/wheels" "$(realpath "$python" | digest "${requirements[@]}" "$here/lib/dockerfiles.sh")" \
    "Making a base image and fetching wheels." prepare
  with_progress "Building $image." "${buildah[@]}" build --layers --isolation chroot --pull-never \
    --volume "$home/wheels:/wheels:ro" --build-arg BASE=localhost/base \
    --build-arg PIP_NO_INDEX=1 --build-arg PIP_FIND_LINKS=/wheels "${options[@]}"
}

build_and_load() {
  local image=$1 archive=$home/image.tar loaded=$CITY_CLUSTER_HOME/state/loaded-${1##*/}
  [[ ! -e $loaded ]] || return 0
  "${@:2}"
  rm -f "$archive"
  if is_native; then
    "${buildah[@]}" push --quiet "$image" "docker-archive:$archive:$image"
    unmount_layers
  else
    docker save --output "$archive" "$image"
  fi
  "$here/cluster" load "$archive" >&2
  rm "$archive"
  touch "$loaded"
}

# provide IMAGE COMMAND...: unless the cluster has the image, has the command build it, and loads it. Prints its name.
provide() {
  one_at_a_time build_and_load "$@"
  echo "$1"
}
