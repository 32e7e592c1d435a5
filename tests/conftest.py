import os
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.simulation import Simulation

_COMMON = settings(deadline=None, database=None, suppress_health_check=list(HealthCheck), print_blob=True)
settings.register_profile("quick", _COMMON, derandomize=True, max_examples=30, stateful_step_count=25)
settings.register_profile("long", _COMMON, max_examples=int(os.environ.get("EXAMPLES", 1000)))
settings.load_profile("quick")

# Keep the examples the same in every run. Hypothesis would mix in the constants of whichever of our modules have been
# imported so far, which depends on the tests that ran earlier. It has no setting for this.
mock.patch.object(providers, "_get_local_constants", providers.Constants).start()


@pytest.fixture
def sim():
    return Simulation()
