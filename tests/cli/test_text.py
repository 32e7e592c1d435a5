"""The plugin's styled text, held against rich, whose slower class it stands in for."""

import io

from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console
from rich.text import Text

from city_operator.cli import terminal
from city_operator.cli.views.gantt import MARKS

STYLES = ["", terminal.STRONG, *(style for _, style in MARKS.values())]
PARTS = st.lists(st.tuples(st.text("ab [日é", max_size=8), st.sampled_from(STYLES)), max_size=4)


@given(PARTS)
def test_a_terminal_gets_the_escape_codes_that_rich_would_send(parts):
    console = Console(file=(sent := io.StringIO()), force_terminal=True, color_system="standard", no_color=False)
    console.print(Text.assemble(*parts), soft_wrap=True, end="")

    assert terminal.line(*parts).styled == sent.getvalue()


@given(PARTS, st.integers(1, 30))
def test_a_line_is_cut_where_rich_would_cut_it(parts, columns):
    expected = Text.assemble(*parts)
    expected.truncate(columns, overflow="ellipsis")

    cut = terminal.line(*parts).truncated(columns)

    assert (cut.plain, cut.cell_len) == (expected.plain, expected.cell_len)
