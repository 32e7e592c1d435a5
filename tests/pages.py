"""Reads the project's Markdown."""

import re
from pathlib import Path
from textwrap import dedent

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/**/*.md")])
_FENCED = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)


def name(file):
    return str(file.relative_to(ROOT))


def blocks(page):
    """The line, the language and the text of each fenced block."""
    text = page.read_text(encoding="utf-8")
    return [(text.count("\n", 0, each.start()) + 1, each[1], dedent(each[2])) for each in _FENCED.finditer(text)]


def prose(page):
    return _FENCED.sub("", page.read_text(encoding="utf-8"))
