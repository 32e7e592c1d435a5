"""What the plugin would read of a simulation."""

import yaml

from city_operator.api.kinds import KINDS
from city_operator.api.names import API_VERSION
from city_operator.cli import targets
from city_operator.cli.snapshot import Snapshot, read

HOSTILE = '\x1b]0;owned\x07\x1b[2J\x9b1m[bold]<script>&"\u202e'


def snapshot(sim):
    return Snapshot(read(body) for kind in KINDS for body in sim.facts.all[kind.name].values())


def city_snapshot(sim):
    return snapshot(sim).cities[0]


def target(sim, name):
    seen = snapshot(sim)
    (found,) = (each for each in targets.everything(seen) if each.name == name)
    return seen.city_of(found.obj), found


def text(lines):
    return "\n".join(each.plain.rstrip() for each in lines)


def as_yaml(*manifests):
    return yaml.safe_dump_all({"apiVersion": API_VERSION, **each} for each in manifests)
