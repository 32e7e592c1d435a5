#!/bin/sh
set -e
. "$(dirname "$0")/lib.sh"
say "$(wc -l <"$PACK_DIR/assets/birds.txt") birds"
