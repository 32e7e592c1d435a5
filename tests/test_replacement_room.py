"""A rollout goes on past a session that a quota refuses only if the operator can see that it makes room."""

import pytest

from city_operator.kube import quotas
from city_operator.kube.calls.replacements import Change, _makes_room


@pytest.mark.parametrize(
    ("limited", "asked", "expected"),
    [("requests.memory", "3Mi", True), ("requests.memory", "4Mi", False), ("requests.cpu", "3Mi", False)],
)
def test_only_a_smaller_pod_makes_room_and_only_in_a_known_quota(limited, asked, expected):
    container = {"name": "main", "resources": {"requests": {"memory": "4Mi"}}}
    old = {"metadata": {"name": "web-0"}, "spec": {"containers": [container]}}
    exceeded = quotas.amounts({"requests.memory": asked})
    change = Change([old], old, exceeded, is_follower=False, count=2)
    assert _makes_room([{"status": {"hard": {limited: "9Mi"}}}], change, exceeded) is expected
