"""Calls that read a result or the end of a log, save it in a RunOutput or an AgentOutput, and list and delete those."""

import base64
import hashlib
from collections.abc import AsyncIterator
from contextlib import suppress

from city_operator.api import names
from city_operator.api.kinds import AGENT, RUN
from city_operator.api.outputs import MAX_LOG_BYTES, OUTPUT_KINDS, OutputType
from city_operator.api.status import Saved
from city_operator.core.model.actions import DeleteOutput, Kept, ListOutputs, SaveLog, SaveOutput, SaveResult
from city_operator.core.model.keys import RUN_SUFFIX
from city_operator.core.model.saved_outputs import SavedOutput
from city_operator.core.runs import results
from city_operator.core.runs.frames import LogTail, ResultReader
from city_operator.kube import manifests
from city_operator.kube.calls.context import Context, RefusedError
from city_operator.kube.client import ApiError
from city_operator.kube.list_watch import PAGE_SIZE
from city_operator.kube.resources import PODS, Body, Route

ROUTES = {owner: Route(names.API_VERSION, kind.plural, kind.name) for owner, kind in OUTPUT_KINDS.items()}
ONLY_METADATA = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1"
PIECE_BYTES = 64 * 1024
USUAL_LINES = 2048  # enough to fill a saved log, unless its lines are very short
# When the log has been removed from the node, the kubelet answers 200, with one of these in its place.
_NO_LOG = (b"unable to retrieve container logs for ", b"failed to try resolving symlinks in path ")


async def _log(context: Context, action: SaveOutput, **params: str) -> AsyncIterator[bytes]:
    """Stream a container's log. A RefusedError from here has a value, which tells `core` that nothing was made."""
    # A log is asked for by its pod's name, which the next attempt may have taken while this call waited for its turn.
    if context.store.caches[PODS].has_successor((context.namespace, action.subject), action.uid):
        raise RefusedError("its pod was replaced before the log could be read", Kept())
    path, params = PODS.path(context.namespace, action.subject, "log"), params | {"container": action.container}
    try:
        async with context.client.open("GET", path, params=params, timeout=2 * action.timeout) as response:
            is_first = True
            async for piece in response.content.iter_chunked(PIECE_BYTES):
                if is_first and piece.startswith(_NO_LOG):
                    raise RefusedError("the node no longer has the log", Kept())
                is_first = False
                yield piece
    except ApiError as error:  # A 500 is how the API server reports a node that does not answer.
        is_outage = error.is_outage and error.status != 500
        raise RefusedError(f"the log cannot be read: {error.message}", Kept(), is_outage=is_outage) from error


async def save_result(context: Context, action: SaveResult) -> Kept:
    reader = ResultReader(action.termination_message)
    async for piece in _log(context, action):
        reader.feed(piece)
    placed = results.place(reader, action)
    del reader  # it holds several times the result
    return placed if isinstance(placed, Kept) else await _save(context, action, OutputType.RESULT, placed)


async def save_log(context: Context, action: SaveLog) -> Kept:
    """Save the last bytes of a log. The kubelet counts only lines from the end, so more may have to be asked for."""
    for lines in (USUAL_LINES, MAX_LOG_BYTES):
        tail = LogTail()
        async for piece in _log(context, action, tailLines=str(lines)):
            tail.feed(piece)
        if len(tail.data) == MAX_LOG_BYTES or tail.lines_fed < lines // 2:
            break
    if not tail.data.strip():
        return Kept(saved=Saved(incarnation=action.session.incarnation, message="the log is empty"))
    return await _save(context, action, OutputType.LOG, tail.data)


async def _save(context: Context, action: SaveOutput, type_: OutputType, data: bytes) -> Kept:
    """Create the object. Its name follows from the pod, so a repeat finds the one that the first call made."""
    owner, incarnation = context.owner, action.session.incarnation
    name = f"{action.subject}.{hashlib.sha256(f'{owner.uid}/{action.uid}'.encode()).hexdigest()[:8]}.{type_.lower()}"
    labels = {names.CITY_LABEL: context.city, names.AGENT_LABEL: context.agent, names.SESSION_LABEL: action.subject}
    metadata = {
        "name": name,
        "labels": labels | {names.OUTPUT_LABEL: type_},
        "annotations": {names.OWNER_UID: owner.uid, names.INCARNATION: str(incarnation), names.BYTES: str(len(data))},
        "ownerReferences": [manifests.owner_reference(owner)],
    }
    about = {"type": type_, "session": action.subject, "incarnation": incarnation, "container": action.container}
    manifest = ROUTES[owner.kind].manifest(metadata, **about, data=base64.b64encode(data).decode())
    stored = _counted((await context.store.create(ROUTES[owner.kind], context.namespace, manifest))["metadata"])
    sha256 = hashlib.sha256(data).hexdigest() if type_ is OutputType.RESULT else None
    return Kept(saved=Saved(name=name, incarnation=incarnation, bytes=stored.bytes, sha256=sha256))


def _counted(metadata: Body) -> SavedOutput:
    labels, annotations = metadata["labels"], metadata["annotations"]
    return SavedOutput(
        name=metadata["name"],
        type=OutputType(labels[names.OUTPUT_LABEL]),
        owner_uid=annotations[names.OWNER_UID],
        session=labels[names.SESSION_LABEL],
        bytes=max(0, int(annotations[names.BYTES])),
    )


async def list_all(context: Context, action: ListOutputs) -> list[SavedOutput]:
    """List the City's results and logs without their data, oldest first. Whatever lacks our marks is left alone."""
    found: list[tuple[str, int, SavedOutput]] = []
    for route in ROUTES.values():
        query = {"labelSelector": f"{names.CITY_LABEL}={context.city}", "limit": str(PAGE_SIZE)}
        while True:
            path = route.path(context.namespace)
            page = await context.client.request("GET", path, params=query, accept=ONLY_METADATA)
            for meta in (each["metadata"] for each in page["items"] or ()):
                with suppress(KeyError, ValueError):
                    incarnation = int(meta["annotations"][names.INCARNATION])
                    found.append((meta["creationTimestamp"], incarnation, _counted(meta)))
            if not (token := page["metadata"].get("continue")):
                break
            query["continue"] = token
    return [output for _, _, output in sorted(found, key=lambda each: each[:2])]


async def delete(context: Context, action: DeleteOutput) -> None:
    route = ROUTES[RUN if action.output.session.endswith(RUN_SUFFIX) else AGENT]
    try:
        await context.client.request("DELETE", route.path(context.namespace, action.subject))
    except ApiError as error:
        if error.status != 404:
            raise
