"""Every relative link in the docs leads to a file, and to a heading if it names one."""

import re
from collections import Counter

import pytest

from tests import pages


def anchors(page):
    """As GitHub makes them."""
    seen = Counter()
    for heading in re.findall(r"^#+ +(.*)", pages.prose(page), re.MULTILINE):
        slug = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        yield f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1


def broken_links(page):
    text = re.sub(r"`[^`\n]*`", "", pages.prose(page))
    found = re.findall(r'\]\(([^)\s]+)|^\[[^]]+\]: +(\S+)|\b(?:src|href)="([^"]+)', text, re.MULTILINE)
    for link in (each for each in map("".join, found) if not re.match("[a-z]+:", each)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            yield link


@pytest.mark.parametrize("page", pages.PAGES, ids=pages.name)
def test_links_resolve(page):
    assert list(broken_links(page)) == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `a.b` way\n```sh\n# hidden\n```\n[1](#the-ab-way) [2](page.md#hidden) ![3](gone.svg)\n")
    assert list(broken_links(page)) == ["page.md#hidden", "gone.svg"]


def test_the_readme_leads_to_every_page():
    readme = pages.prose(pages.ROOT / "README.md")
    assert [name for name in map(pages.name, pages.PAGES) if name.startswith("docs/") and name not in readme] == []
