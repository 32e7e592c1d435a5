"""Turns the arguments of `-f`, which may be folders or lists, into a list of files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from city_operator.cli.errors import CliError

SUFFIXES = (".yaml", ".yml", ".json")


def files_under(paths: Sequence[str], *, recursive: bool) -> list[str]:
    try:
        return list(dict.fromkeys(_files(paths, recursive)))
    except OSError as error:
        raise CliError(f"{error.filename}: cannot be read: {error.strerror}") from error


def _split(given: str) -> list[str]:
    """As in kubectl, `-f a,b` names two files."""
    paths = [given] if Path(given).exists() else given.split(",")
    if not all(paths):  # as from a variable that is not set
        raise CliError("-f has an empty path; name a file, a folder, or - for standard input")
    return paths


def _files(paths: Sequence[str], recursive: bool) -> Iterator[str]:
    for path in (each for given in paths for each in _split(given)):
        if "://" in path:
            raise CliError(f"{path}: URLs are not fetched; download it, or pipe it to -f -")
        if path == "-" or not Path(path).is_dir():
            yield path
            continue
        inside = Path(path).glob("**/*" if recursive else "*")
        found = sorted(str(each) for each in inside if each.suffix in SUFFIXES and each.is_file())
        if not found:
            raise CliError(f"{path}: holds no .yaml, .yml or .json file" + "; -R looks deeper" * (not recursive))
        yield from found
