"""The dry run of a template."""

from functools import partial

from city_operator.core.model.actions import CheckTemplate
from city_operator.kube import manifests
from city_operator.kube.calls.context import Context, RefusedError
from city_operator.kube.client import ApiError
from city_operator.kube.resources import PODS


async def check(context: Context, action: CheckTemplate) -> None:
    await context.shared.succeed(action.blueprint.hash, partial(_dry_run, context, action))


async def _dry_run(context: Context, action: CheckTemplate) -> None:
    malformed = None
    try:
        body = manifests.bare_pod(action.blueprint, context.city, context.agent, f"{context.agent}-0")
    except (TypeError, AttributeError) as error:
        # Something has the wrong shape. The API server can say which field, if it is shown the template as it is.
        body, malformed = PODS.manifest({}, **action.blueprint.template), error
        body["metadata"] = action.blueprint.template.get("metadata") or {}
    if isinstance(body["metadata"], dict):
        # A fixed name, so that a refusal reads the same each time; no session's pod can have it.
        body["metadata"] = body["metadata"] | {"name": f"{context.agent}.template"}
    try:
        params = {"dryRun": "All", "fieldValidation": "Strict"}
        await context.client.request("POST", PODS.path(context.namespace), body, params=params)
    except ApiError as error:
        if error.status == 409 or "exceeded quota" in error.message:
            return  # says nothing about the template; a real create will report it
        needs_edit = error.status in (400, 422) or "violates PodSecurity" in error.message
        message = error.message.removeprefix('Pod in version "v1" cannot be handled as a Pod: ')
        raise RefusedError(message, value=needs_edit) from error
    if malformed:
        raise RefusedError(f"a field has the wrong type: {malformed}", value=True)
