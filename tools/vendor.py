"""Copies the page's libraries from their npm packages, so that installing the plugin needs no Node.js.

Each is the file that its makers publish, in the version that package-lock.json pins. With --check, this changes
nothing, and fails if a copy differs.
"""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
VENDOR = ROOT / "operator/city_operator/cli/ui/page/vendor"
FILES = {
    "dagre.js": "@dagrejs/dagre/dist/dagre.esm.js",
    "dagre.LICENSE": "@dagrejs/dagre/LICENSE",
    "preact.js": "preact/dist/preact.mjs",
    "preact.LICENSE": "preact/LICENSE",
}


def main() -> None:
    for name, source in FILES.items():
        copy, published = VENDOR / name, (ROOT / "node_modules" / source).read_bytes()
        if "--check" not in sys.argv:
            copy.write_bytes(published)
        elif copy.read_bytes() != published:
            sys.exit(f"{copy} is not {source}; run `make vendor`")


if __name__ == "__main__":
    main()
