"""The `kubectl-city` program: prints help from the catalog, or else runs the command that was asked for."""

import gc
import io
import os
import sys
from contextlib import suppress

from city_operator.cli import arguments, catalog


def main() -> None:
    """Ends the process at once if all went well. Python would first free every module, which only costs time."""
    try:
        run()
    except SystemExit as ended:
        if not ended.code:
            with suppress(OSError):  # the ordinary exit reports that
                sys.stdout.flush()
                os._exit(0)
        raise


def run() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    words = arguments.normalized(sys.argv[1:])
    if words[-1:] in (["-h"], ["--help"]) and (described := catalog.descriptions().get(" ".join(words[:-1]))):
        print("\n".join(described["help"]))
        sys.exit(0)

    # Imports make many objects and next to no garbage, so collecting is put off until `dispatch` has done them.
    gc.disable()
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for them reads every installed package
    from city_operator.cli import dispatch  # slow, and of no use to help

    dispatch.run(words)
