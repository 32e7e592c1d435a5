"""A line of text whose parts have styles.

rich has such a class, but importing it and the console that prints it would slow every command.
"""

import typer
from rich.cells import cell_len, set_cell_size


class Text:
    """Make one with `terminal.line`, which keeps control characters out."""

    def __init__(self, *parts: tuple[str, str]) -> None:
        self.parts = parts  # each is a text and its style: the name of a colour, "bold", "dim" or ""
        self.plain = "".join(text for text, _ in parts)

    def __add__(self, other: "Text") -> "Text":
        return Text(*self.parts, *other.parts)

    @property
    def cell_len(self) -> int:
        """How many columns it takes."""
        return cell_len(self.plain)

    @property
    def styled(self) -> str:
        """With the escape codes that make a terminal show the styles."""
        return "".join(_styled(text, style) for text, style in self.parts if text)

    def truncated(self, columns: int) -> "Text":
        """Cut to fit in so many columns, with an ellipsis where it was cut."""
        if self.cell_len <= columns:
            return self
        kept = Text()
        for text, style in self.parts:
            if cell_len(text) > (room := columns - 1 - kept.cell_len):
                return kept + Text((set_cell_size(text, room) + "…", style))
            kept += Text((text, style))
        return kept


def _styled(text: str, style: str) -> str:
    if style in ("bold", "dim"):
        return typer.style(text, bold=style == "bold" or None, dim=style == "dim" or None)
    return typer.style(text, fg=style) if style else text
