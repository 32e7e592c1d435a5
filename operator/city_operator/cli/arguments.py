"""Rewrites the command line, so that typer accepts the same spellings of flags as kubectl does."""

from collections.abc import Iterator

from city_operator.cli import catalog

_TRUTHS = {"true": True, "false": False}


def normalized(words: list[str]) -> list[str]:
    """Moves the command to the front, because kubectl lets flags stand before it."""
    described = catalog.descriptions()
    # Commands differ over a flag such as -f, so the one that is named has the last word.
    named = [described[word] for word in reversed(words) if word and word in described]
    takes_a_value = {
        flag: bool(value) for each in (*described.values(), *named) for flag, value in each["flags"].items()
    }
    words, index = list(_without_equals(words, takes_a_value)), 0
    while index < len(words) and words[index].startswith("-"):
        if words[index].startswith("--") and words[index].partition("=")[0] not in (*takes_a_value, "--help"):
            return words[index:]  # Have the unknown flag refused. Its value, say a token, must not pass for a command.
        index += 2 if takes_a_value.get(words[index]) else 1
    return [*words[index : index + 1], *words[:index], *words[index + 1 :]]


def _without_equals(words: list[str], takes_a_value: dict[str, bool]) -> Iterator[str]:
    """Spells each `flag=value` without the `=`. typer would read `-o=json` as `=json`, and refuse `--wait=false`."""
    is_value = False
    for word in words:
        flag, equals, value = word.partition("=")
        if is_value or not equals or flag not in takes_a_value:
            yield word
        elif takes_a_value[flag]:
            yield from (flag, value)
        elif value.lower() not in _TRUTHS:
            yield word
        elif _TRUTHS[value.lower()]:
            yield flag
        is_value = not is_value and takes_a_value.get(word, False)
