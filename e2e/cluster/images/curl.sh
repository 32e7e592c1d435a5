# For pods that call the API server: busybox's wget cannot check a certificate. The public image has busybox too.
tag=docker.io/curlimages/curl:8.12.1
public=true
command='["curl"]'
packages=(busybox-static:/usr/share/doc/busybox-static curl:/usr/bin/curl)

fill() {
  add_busybox "$1"
  cp --parents --dereference /usr/bin/curl $(ldd /usr/bin/curl | grep -o '/[^ ]*') "$1"
}
