"""A refused delete lets the next wave go. One that was never judged must not, or a stop loses its order."""

import pytest

from city_operator.kube.client import ApiError

NO_ROLE = 'is forbidden: User "system:serviceaccount:city:operator" cannot delete resource "pods" in API group ""'


@pytest.mark.parametrize(
    ("status", "message", "is_outage"),
    [
        (0, "the API server did not answer within 12s", True),
        (401, "Unauthorized", True),
        (403, f'pods "api-0" {NO_ROLE}', True),
        (403, f'pods "webhook-0" {NO_ROLE}', True),
        (403, "pods \"api-0\" is forbidden: ValidatingAdmissionPolicy 'keep' denied request", False),
        (403, 'admission webhook "keep.example.com" denied the request', False),
        (500, 'Internal error occurred: failed calling webhook "keep.example.com"', False),
    ],
)
def test_only_a_verdict_on_the_call_itself_is_a_refusal(status, message, is_outage):
    assert ApiError(status, message).is_outage is is_outage
