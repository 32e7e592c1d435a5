# The process that holds a pod's namespaces open; config/containerd.toml names it.
tag=localhost/pause:local
command='["sh", "-c", "trap \"exit 0\" TERM INT; while :; do sleep 86400 & wait; done"]'
packages=(busybox-static:/usr/share/doc/busybox-static)

fill() { add_busybox "$1"; }
