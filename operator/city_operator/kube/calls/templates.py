"""Calls that check a pod template with a dry run, and keep it in a ControllerRevision."""

from functools import partial

from city_operator.api.names import OWNER_UID
from city_operator.core.model.actions import OVER_QUOTA, CheckTemplate, DropTemplates, LoadTemplate, StoreTemplate
from city_operator.core.model.revision import TemplateRevision
from city_operator.kube import manifests, pod_manifests
from city_operator.kube.calls.context import Context, RefusedError
from city_operator.kube.client import ApiError
from city_operator.kube.resources import PODS, REVISIONS


async def check(context: Context, action: CheckTemplate) -> None:
    """Dry-run a template and store it. Older revisions that are no longer needed are deleted."""
    await context.single_flight.run(action.revision.hash, partial(_dry_run, context, action))
    if not action.is_stored:
        await store(context, action)
    if action.keep:
        await _drop_all_but(context, action.revision.hash, *action.keep)


async def store(context: Context, action: CheckTemplate | StoreTemplate) -> None:
    await context.store.create(REVISIONS, context.namespace, manifests.revision(context.owner, action.revision))


async def load(context: Context, action: LoadTemplate) -> TemplateRevision | None:
    """Read a stored template, or return None if it is missing or does not match its hash."""
    path = REVISIONS.path(context.namespace, manifests.revision_name(context.owner, action.hash))
    body = await context.client.get(path)
    revision = body and TemplateRevision.from_stored(body)
    return revision if revision and revision.hash == action.hash else None


async def drop(context: Context, action: DropTemplates) -> None:
    await _drop_all_but(context)


async def _drop_all_but(context: Context, *hashes: str) -> None:
    kept = {manifests.revision_name(context.owner, each) for each in hashes}
    mine = {"labelSelector": f"{OWNER_UID}={context.owner.uid}"}
    for body in (await context.client.request("GET", REVISIONS.path(context.namespace), params=mine))["items"]:
        if body["metadata"]["name"] not in kept:
            await context.store.delete(REVISIONS, context.namespace, body["metadata"]["name"], body["metadata"]["uid"])


async def _dry_run(context: Context, action: CheckTemplate) -> None:
    """Ask the API server whether it would accept the pod.

    A refusal is raised as RefusedError, whose value is True if only an edit of the template can help.
    """
    malformed = None
    try:
        body = pod_manifests.bare(action.revision, context.city, context.agent, f"{context.agent}-0")
    except pod_manifests.MalformedTemplateError as error:
        # Something has the wrong shape. The API server can say which field, if it is shown the template as it is.
        body, malformed = PODS.manifest({}, **action.revision.template), error
        body["metadata"] = action.revision.template.get("metadata") or {}
    if isinstance(body["metadata"], dict):
        # A fixed name, so that a refusal reads the same each time; no session's pod can have it.
        # An owner, as a session's pod has, since a policy may refuse pods without one.
        owners = [manifests.owner_reference(context.owner)]
        body["metadata"] = body["metadata"] | {"name": f"{context.agent}.template", "ownerReferences": owners}
    try:
        params = {"dryRun": "All", "fieldValidation": "Strict"}
        await context.client.request("POST", PODS.path(context.namespace), body, params=params)
    except ApiError as error:
        if error.is_outage or error.is_transient:  # a webhook that is down has not judged the template either
            raise RefusedError(error.message, is_outage=True) from error
        if error.reason == "AlreadyExists" or OVER_QUOTA in error.message:
            return  # says nothing about the template; a real create will report it
        needs_edit = error.status in (400, 422) or "violates PodSecurity" in error.message
        message = error.message.removeprefix('Pod in version "v1" cannot be handled as a Pod: ')
        raise RefusedError(message, value=needs_edit) from error
    if malformed:
        raise RefusedError(str(malformed), value=True)
