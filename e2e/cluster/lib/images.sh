# Builds the native backend's images from this machine's own files, as the cluster can reach no registry.
#
# Each images/NAME.sh is a recipe. It sets `tag` and `command` (a JSON list), may list Debian `packages` as
# PACKAGE:FILE, and defines `fill`, which is given an empty root directory. A recipe with `public=true` stands in for
# the public image of that tag, which kind uses instead.

add_busybox() {
  local applet
  mkdir -p "$1"/{bin,etc}
  mkdir -m 1777 "$1/tmp"
  cp /bin/busybox "$1/bin"
  for applet in $(/bin/busybox --list); do
    [[ $applet == busybox ]] || ln -s busybox "$1/bin/$applet"
  done
}

# build_image RECIPE ARCHIVE
build_image() {
  local tag command packages=() container scratch
  source "$1"
  install_packages "${packages[@]}"
  scratch=$(mktemp -d)
  local buildah=(buildah --root "$scratch/store" --runroot "$scratch/run" --storage-driver vfs)
  container=$("${buildah[@]}" from scratch)
  fill "$("${buildah[@]}" mount "$container")"
  "${buildah[@]}" config --env PATH=/usr/local/bin:/usr/bin:/bin --cmd "$command" "$container"
  "${buildah[@]}" commit --rm "$container" "docker-archive:$scratch/image.tar:$tag"
  mv "$scratch/image.tar" "$2"
  rm -rf "$scratch"
}

build_images() {
  local recipe name archive
  mkdir -p "$home/images"
  for recipe in "$here"/images/*.sh; do
    is_needed "$recipe" || continue
    name=$(basename "$recipe" .sh)
    archive=$home/images/$name.tar
    refresh "$archive" "$(cat "$recipe" "$here/lib/images.sh" | cksum)" "Building the $name image." \
      build_image "$recipe" "$archive"
  done
}
