"""The `kubectl-city` program: prints help from the catalog, or else runs the command that was asked for."""

import io
import sys

from city_operator.cli import arguments, catalog


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    words = arguments.normalized(sys.argv[1:])
    if words[-1:] in (["-h"], ["--help"]) and (described := catalog.descriptions().get(" ".join(words[:-1]))):
        print("\n".join(described["help"]))
        sys.exit(0)

    from city_operator.cli import dispatch  # slow, and of no use to help

    dispatch.run(words)
