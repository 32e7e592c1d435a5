# The postgres example's server and client.
tag=docker.io/library/postgres:15-alpine
public=true
command='["postgres"]'
# Installing the server's package would start a service here, so it is only unpacked. These bring its libraries.
packages=(
  busybox-static:/usr/share/doc/busybox-static
  postgresql-client-15:/usr/lib/postgresql/15/bin/psql
  libicu72:/usr/share/doc/libicu72
  libxml2:/usr/share/doc/libxml2
)

fill() {
  local bin=/usr/lib/postgresql/15/bin download
  download=$(mktemp -d)
  (cd "$download" && { apt-get download postgresql-15 || { apt-get update && apt-get download postgresql-15; }; })
  dpkg-deb --extract "$download"/*.deb "$1"
  rm -rf "$download" "$1"/usr/lib/postgresql/15/lib/{bitcode,llvmjit*} "$1"/usr/share/{doc,locale}
  add_busybox "$1"
  cp "$bin"/{psql,pg_isready} "$1$bin"
  ldd "$1$bin"/{postgres,initdb,psql} | grep -o '/[^ ]* (' | tr -d ' (' | sort -u |
    xargs cp --dereference --parents --target-directory "$1"
  mkdir -p "$1"/usr/{local,share/zoneinfo}
  ln -s "$bin" "$1/usr/local/bin"
  echo 'postgres:x:70:70::/tmp:/bin/sh' >"$1/etc/passwd"
}
