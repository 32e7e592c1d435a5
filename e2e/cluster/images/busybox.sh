# What the examples and the tests run.
tag=docker.io/library/busybox:1.37
public=true
command='["sh"]'
packages=(busybox-static:/usr/share/doc/busybox-static)

fill() { add_busybox "$1"; }
