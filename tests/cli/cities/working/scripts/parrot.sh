#!/bin/sh
# Prints what it was started with, and waits.
trap 'exit 0' TERM
	pwd
cat notes/today
echo "$SEARCH"
printf '<%s>\n' "$@"
sleep 86400 &
wait
