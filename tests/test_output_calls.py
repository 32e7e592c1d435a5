"""What the calls that save a log decide before they make any request."""

import pytest

from city_operator.api.status import Session
from city_operator.core.model.actions import SaveLog
from city_operator.kube.cache import Cache
from city_operator.kube.calls import outputs
from city_operator.kube.calls.context import Context, RefusedError
from city_operator.kube.resources import PODS
from city_operator.kube.store import Store


async def test_the_log_of_the_next_attempt_is_not_saved_for_the_one_that_failed():
    pods = Cache(lambda _: None, lambda _: None)
    pods.put({"metadata": {"namespace": "lab", "name": "db-0", "uid": "second", "resourceVersion": "2"}})
    context = Context(Store(None, {PODS: pods}), None, "lab", "town", "db", None)

    with pytest.raises(RefusedError, match="replaced"):
        await outputs.save_log(context, SaveLog("first", "main", Session(name="db-0"), subject="db-0"))
