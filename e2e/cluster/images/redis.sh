# The queue example's server and client.
tag=docker.io/library/redis:7.0-alpine
public=true
command='["redis-server"]'
# Not the redis-server package, which would start a service on this machine. All that it adds is the link made below.
packages=(busybox-static:/usr/share/doc/busybox-static redis-tools:/usr/bin/redis-check-rdb)

fill() {
  local programs=(/usr/bin/redis-cli /usr/bin/redis-check-rdb)
  add_busybox "$1"
  { printf '%s\n' "${programs[@]}" && ldd "${programs[@]}" | grep -o '/[^ ]* (' | tr -d ' ('; } | sort -u |
    xargs cp --dereference --parents --target-directory "$1"
  ln -s redis-check-rdb "$1/usr/bin/redis-server"
}
