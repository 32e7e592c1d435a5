"""One object, however deeply nested, must not make a whole list or watch unreadable."""

import pytest
from pydantic_core import to_json

from city_operator.kube.client import ApiError, parse


@pytest.mark.parametrize("depth", [150, 300, 10_000])
@pytest.mark.parametrize(("opening", "closing"), [("[", "]"), ('{"]\\"[":', "}")])
def test_what_stands_beside_deep_nesting_is_read(depth, opening, closing):
    deep = f"{opening * depth}1{closing * depth}"
    body = parse(f'{{"before": "[{{", "one": {deep}, "between": [[2]], "two": {deep}, "after": 3}}'.encode())

    assert (body["before"], body["between"], body["after"]) == ("[{", [[2]], 3)
    assert parse(to_json(body)) == body


@pytest.mark.parametrize("data", [b"", b"<html>", b'{"cut": [', b"[" * 300])
def test_what_is_not_json_counts_as_no_answer(data):
    with pytest.raises(ApiError, match="not JSON") as raised:
        parse(data)
    assert raised.value.is_transient
