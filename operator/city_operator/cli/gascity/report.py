"""What `import` tells the user: a summary, the things to do next, and then every difference."""

from collections.abc import Collection, Iterator
from enum import Enum
from typing import Literal, get_args

from city_operator.cli.terminal import count
from city_operator.core.text import listing

Verdict = Literal["left out", "needs work", "copied", "changed", "collision", "renamed", "not carried over"]
_MOST_URGENT_FIRST = get_args(Verdict)


class Step(Enum):
    """Something for the user to do, in the order in which it is listed. `{}` stands for whatever it applies to."""

    FETCH_PACKS = (
        "Fetch the packs whose agents and orders are missing ({}): put each in a folder of the city, "
        "name that folder as its source, and import again."
    )
    ADD_RIGS = "Add a [[rigs]] table to city.toml, and import again, to get what runs only in rigs: {}."
    ADD_AGENTS = "Add an agent, or check that this is the right city.toml: {} defines none."
    FIX_ORDERS = "Correct what was left out, and import again: {}."
    CHECK_OUTSIDE_FILES = "Check the files that were copied from packs outside the city's folder: {}."
    MOVE_SECRETS = "Move what looks like a secret from env to a Secret before you commit the manifests: {}."
    SUPPLY_FILES = "Put the files that could not be copied in the image, or mount them, for {}."
    EDIT_COMMANDS = "Edit the command or prompt of {}."
    REPLACE_GC = "Replace the calls to gc and bd, which need a running Gas City, in {}."
    REPLACE_FORMULAS = "Give a command or prompt in place of the formula, and clear suspended, for {}."
    CHOOSE_TRIGGERS = "Choose another trigger for {}."
    CLONE_RIGS = "Clone the repository of each rig in its pods, with an init container: {}."
    INSTALL_PROGRAMS = "Make sure that the image has {}."
    CREATE_SECRET = "Put API keys and other variables in the Secret {}, which the pods read if it exists."
    WAKE_AGENTS = "Raise pool.min, or add a pool.check, to start what runs only when it is needed: {}."


class Report:
    def __init__(self) -> None:
        # Dictionaries serve as sets that keep their order.
        self._notes: dict[tuple[Verdict, str, str], None] = {}
        self._steps: dict[Step, dict[str, None]] = {}
        self._not_ready: set[str] = set()
        self.suspended: set[str] = set()
        """The agents and orders that are switched off in Gas City too."""

    def note(self, verdict: Verdict, where: str, detail: str) -> None:
        self._notes[verdict, where, detail] = None

    def to_do(self, step: Step, subject: str) -> None:
        self._steps.setdefault(step, {})[subject] = None

    def has(self, step: Step) -> bool:
        return step in self._steps

    def needs_work(self, subject: str, step: Step, detail: str, listed_as: str = "") -> None:
        """Records why an agent or an order will not run as it is."""
        self._not_ready.add(subject)
        self.to_do(step, listed_as or subject)
        self.note("left out" if step is Step.FIX_ORDERS else "needs work", subject, detail)

    def lines(self, agents: Collection[str], orders: Collection[str]) -> Iterator[str]:
        """The whole report, given the subjects of the agents and orders that were found."""
        yield self._summary(agents, orders)
        if steps := [step for step in Step if step in self._steps]:
            yield from ("", "Next:")
            for number, step in enumerate(steps, 1):
                yield f"  {number}. {step.value.format(listing(self._steps[step]))}"
        if self._notes:
            yield from ("", "Details:")
            for note in sorted(self._notes, key=lambda each: _MOST_URGENT_FIRST.index(each[0])):
                yield ": ".join(filter(None, note))

    def _summary(self, agents: Collection[str], orders: Collection[str]) -> str:
        found = f"Found {count(len(agents), 'agent')} and {count(len(orders), 'order')}."
        if not agents and not orders:
            return f"{found} The City has no Agent, so nothing will run."
        ready_agents, ready_orders = (len(set(each) - self._not_ready - self.suspended) for each in (agents, orders))
        summary = f"{found} {count(ready_agents, 'agent')} and {count(ready_orders, 'order')} will run as they are."
        if self.suspended:
            summary += f" Switched off, as in Gas City: {listing(sorted(self.suspended))}."
        if dormant := self._steps.get(Step.WAKE_AGENTS):
            summary += f" No pod starts for {count(len(dormant), 'agent')} until something needs one."
        if packs := self._steps.get(Step.FETCH_PACKS):
            summary += f" {count(len(packs), 'pack')} could not be read."
        return summary
