"""Gives a new pod's helper containers their own restart policies, if the cluster takes them."""

from city_operator.api.names import POLICIES_REFUSAL
from city_operator.core.model import restart_policies
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.text import tidy
from city_operator.kube import pod_manifests
from city_operator.kube.calls.context import Context
from city_operator.kube.client import ApiError
from city_operator.kube.resources import PODS, Body

REFUSAL_BYTES = 300


async def add(context: Context, pod: Body, revision: TemplateRevision) -> Body:
    """Return the pod with the policies or, if a dry run refuses them, with the refusal in an annotation.

    Asking for each pod keeps the answer right when the cluster is upgraded. Most templates have no such policy, and
    cost no call.
    """
    policies = restart_policies.of_helpers(revision.template["spec"])
    if (restarting := pod_manifests.with_restart_policies(pod, policies)) == pod:
        return pod
    try:
        params = {"dryRun": "All", "fieldValidation": "Strict"}
        await context.client.request("POST", PODS.path(context.namespace), restarting, params=params)
    except ApiError as error:
        if error.is_transient:
            raise
        if error.status in (400, 422):
            refusal = error.message.removeprefix(f'Pod "{pod["metadata"]["name"]}" is invalid: ')
            annotations = pod["metadata"]["annotations"] | {POLICIES_REFUSAL: tidy(refusal, REFUSAL_BYTES)}
            return pod | {"metadata": pod["metadata"] | {"annotations": annotations}}
        # Any other error, such as a full quota, is not about the policies. The real create will report it.
    return restarting
