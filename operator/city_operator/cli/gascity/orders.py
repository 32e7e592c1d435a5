"""Checks an order, and turns its trigger into an Order's."""

from city_operator.api.order import TRIGGERS
from city_operator.api.scalars import is_duration
from city_operator.api.vocabulary import EventReason
from city_operator.cli.errors import CliError
from city_operator.cli.files.shapes import describe
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.packs import Definition
from city_operator.cli.gascity.pods import Pod
from city_operator.cli.gascity.report import Step
from city_operator.cli.snapshot import Body
from city_operator.core.orders.cron import next_slot

PATROL_INTERVAL = "30s"  # how often Gas City runs an order whose interval is zero
_EVENTS = {
    f"{subject}.{word}": reason
    for subject in ("agent", "session")
    for word, reason in {
        "started": EventReason.STARTED,
        "woke": EventReason.STARTED,
        "stopped": EventReason.STOPPED,
        "crashed": EventReason.CRASHED,
        "quarantined": EventReason.QUARANTINED,
        "draining": EventReason.DRAINING,
    }.items()
}


def check(order: Definition) -> None:
    """Raises CliError for an order that Gas City would not run either."""
    settings = order.settings
    if order.error:
        raise CliError(order.error)
    if bool(settings.get("exec", str)) == bool(settings.get("formula", str)):
        raise CliError(f"{order.source.where()}: set one of exec and formula")
    if settings.get("exec", str) and settings.get("pool", str):
        raise CliError(f"{settings.at('pool').where('pool')}: only an order with a formula can have a pool")
    if settings.get("scope", str) not in (None, "", "city", "rig"):
        raise CliError(f"{settings.at('scope').where('scope')}: must be city or rig")


def is_disabled(order: Definition) -> bool:
    """Gas City drops an order that its own file disables before it applies overrides, so none can enable it."""
    if order.source.get("enabled", bool) is False and order.settings.get("enabled", bool):
        order.settings.at("enabled").dropped(
            "enabled", f"{order.source.file} disables the order, and that file decides"
        )
    return False in (order.source.get("enabled", bool), order.settings.get("enabled", bool))


def duration(order: Definition, key: str) -> str | None:
    """None if it is unset or zero."""
    table = order.settings.at(key)
    if (value := table.get(key, str)) and not is_duration(value):
        raise CliError(f"{table.where(key)}: {describe(value)} is not a duration such as 90s or 1h30m")
    return table.positive_duration(key)


def trigger(layout: Layout, order: Definition, pod: Pod, subject: str) -> Body:
    settings = order.settings
    key = (
        "trigger" if "trigger" in settings.at("trigger").values or "gate" not in settings.at("gate").values else "gate"
    )
    name = settings.at(key).required(key)
    if name == "cooldown":
        settings.at("interval").required("interval")
        interval = duration(order, "interval") or PATROL_INTERVAL
        settings.at("interval").changed("interval", "it is counted from the end of each run")
        return {"cooldown": interval}
    if name == "cron":
        return {"cron": _cron(layout, order)}
    if name == "condition":
        table, timeout = settings.at("check"), duration(order, "check_timeout")
        command = ["sh", "-c", pod.script(table.required("check"))]
        table.changed("check", "it runs every 30s in a pod of the Agent's image")
        return {"condition": {"command": command} | ({"timeout": timeout} if timeout else {})}
    if name == "event" and (reason := _EVENTS.get(settings.at("on").required("on"))):
        settings.at("on").changed("on", f"it fires on the {reason} event of any Agent in the City")
        return {"event": {"type": str(reason)}}
    if name in ("event", "webhook"):
        missing = f"event like {settings.get('on', str)}" if name == "event" else "webhook trigger"
        layout.report.needs_work(subject, Step.CHOOSE_TRIGGERS, f"there is no {missing}, so it fires only by hand")
    elif name != "manual":
        raise CliError(f"{settings.at(key).where(key)}: {describe(name)} is not one of {', '.join(TRIGGERS)}")
    return {"manual": {}}


def _cron(layout: Layout, order: Definition) -> Body:
    table = order.settings.at("schedule")
    schedule = " ".join(table.required("schedule").split())
    zone = order.settings.get("tz", str) or layout.workspace.get("timezone", str)
    if isinstance(problem := next_slot(schedule, zone or "UTC", 0), str):
        raise CliError(f"{table.where('schedule')}: {problem}")
    if not zone:
        table.changed("schedule", "it is read in UTC; set trigger.cron.timeZone")
    return {"schedule": schedule} | ({"timeZone": zone} if zone else {})
