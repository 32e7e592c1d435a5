"""Reads an example whose image the user has to build, as the docs have them do."""

import yaml

from e2e.harness.api import Object
from e2e.harness.cluster import ROOT


def manifests(example: str, placeholder: str, image: str) -> list[Object]:
    """The example's objects, with `image` in place of the image that it names. The City comes last."""
    texts = (file.read_text().replace(placeholder, image) for file in sorted(ROOT.glob(f"examples/{example}/*.yaml")))
    found = [each for text in texts for each in yaml.safe_load_all(text)]
    return sorted(found, key=lambda each: each["kind"] == "City")
