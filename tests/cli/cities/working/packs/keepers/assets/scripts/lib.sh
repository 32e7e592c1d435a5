say() { echo "$1" >/dev/termination-log; }
