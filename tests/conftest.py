import os

import pytest
from hypothesis import HealthCheck, settings

from tests.simulation import Simulation

_COMMON = settings(deadline=None, database=None, suppress_health_check=list(HealthCheck), print_blob=True)
settings.register_profile("quick", _COMMON, derandomize=True, max_examples=30, stateful_step_count=25)
settings.register_profile("long", _COMMON, max_examples=int(os.environ.get("EXAMPLES", 1000)))
settings.load_profile("quick")


@pytest.fixture
def sim():
    return Simulation()
