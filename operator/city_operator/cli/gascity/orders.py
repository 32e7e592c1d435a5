"""An order's trigger as an Order's."""

from city_operator.api.order import TRIGGERS
from city_operator.api.vocabulary import EventReason
from city_operator.cli.errors import CliError
from city_operator.cli.gascity import containers
from city_operator.cli.gascity.sources import Definition
from city_operator.cli.snapshot import Body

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


def trigger(order: Definition) -> Body:
    settings = order.settings
    key = "trigger" if "trigger" in settings.at("trigger").values else "gate"
    name = settings.at(key).required(key)
    if name == "cooldown":
        table = settings.at("interval")
        if (interval := table.positive_duration("interval")) is None:
            raise CliError(f"{table.where('interval')}: a cooldown needs a duration above zero")
        table.changed("interval", "it is counted from the end of each run")
        return {"cooldown": interval}
    if name == "cron":
        schedule, zone = settings.at("schedule").required("schedule"), settings.get("tz", str)
        if not zone:
            settings.at("schedule").changed("schedule", "it is read in UTC; set trigger.cron.timeZone")
        return {"cron": {"schedule": " ".join(schedule.split())} | ({"timeZone": zone} if zone else {})}
    if name == "condition":
        table = settings.at("check")
        table.required("check")
        table.changed("check", "it runs every 30s in a pod of the Agent's image")
        return {"condition": {"command": ["sh", "-c", containers.script(table, "check", order)]}}
    if name == "event":
        table = settings.at("on")
        if reason := _EVENTS.get(event := table.required("on")):
            table.changed("on", f"it fires on the {reason} event of any Agent in the City")
            return {"event": {"type": str(reason)}}
        table.dropped("on", f"there is no event like {event}, so the Order fires only by hand")
    elif name not in TRIGGERS:
        settings.at(key).dropped(key, f"there is no {name} trigger, so the Order fires only by hand")
    return {"manual": {}}
