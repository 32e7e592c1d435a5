"""ConfigMaps and Secrets in the simulation: what exists, how the operator hears of it, and what must hold of them."""

import base64
from functools import partial
from itertools import count

from city_operator.core.model import events, intake
from city_operator.core.model.config_uses import CONFIG_MAP, SECRET, Source
from city_operator.core.model.configs import Config, Unreadable
from city_operator.kube import config_views
from tests.simulation.manifests import NAMESPACE, template

SETTINGS, TOKEN = Source(CONFIG_MAP, "settings"), Source(SECRET, "token")
REPLACING = ("TemplateChanged", "ConfigChanged", "Restarted", "MaxAge", "Idle")


def configured(image="v1"):
    """A template that uses all of the ConfigMap `settings`, and the key `key` of the Secret `token`."""
    env = [{"name": "KEY", "valueFrom": {"secretKeyRef": {"name": TOKEN.name, "key": "key"}}}]
    return template(image, envFrom=[{"configMapRef": {"name": SETTINGS.name}}], env=env)


def is_configured(spec):
    """Whether the Agent follows a template from `configured`."""
    return spec.restart_on_config_change and "envFrom" in spec.template["spec"]["containers"][0]


class ConfigStore:
    def __init__(self, clock):
        self.clock, self._keys = clock, count()
        self.data = {}  # Source -> its keys and values
        self.history = [(clock.now, {})]  # (from when, what `configured` saw)
        self.told = []  # (when, a source, what `configured` saw of it) for all that an operator has heard
        self.may_read_secrets = True
        self.listeners = []
        self.lose_key()

    def put(self, source, **data):
        self.data[source] = data
        self._changed(source)

    def delete(self, source):
        self.data.pop(source, None)
        self._changed(source)

    def lose_key(self):
        """The next operator makes a new one."""
        self.hmac_key = b"key %d" % next(self._keys)

    def _changed(self, source):
        seen = {SETTINGS: self.data.get(SETTINGS), TOKEN: self.data.get(TOKEN, {}).get("key")}
        self.history.append((self.clock.now, {key: value for key, value in seen.items() if value is not None}))
        for listener in self.listeners:
            listener(source)

    def since(self, moment):
        """All that a pod from `configured` would have seen, from then on."""
        earlier = [seen for at, seen in self.history if at < moment]
        return [*earlier[-1:], *(seen for at, seen in self.history if at >= moment)]

    @property
    def is_complete(self):
        return len(self.history[-1][1]) == 2

    def view(self, source, hmac_key):
        data = self.data.get(source)
        if source.kind == CONFIG_MAP:
            return config_views.config_map(None if data is None else {"data": data})
        if not self.may_read_secrets:
            return Unreadable("forbidden")
        encoded = {key: base64.b64encode(value.encode()).decode() for key, value in (data or {}).items()}
        body = {"metadata": {"namespace": NAMESPACE, "name": source.name}, "data": encoded}
        return config_views.secret(hmac_key, None if data is None else body)


class ConfigWatches:
    """One operator's watches. Each source has its own, so they lag apart, but each keeps its order."""

    def __init__(self, process, store, weather, after):
        self._process, self._store, self._weather, self._after = process, store, weather, after
        self._hmac_key, self._heard_until = store.hmac_key, {}
        store.listeners.append(self._read)

    def update(self):
        used = self._process.city_state.configs
        for source in self._heard_until.keys() - used.users.keys():
            del self._heard_until[source]
        for source in sorted(used.users.keys() - self._heard_until.keys()):
            self._heard_until[source] = 0
            self._read(source)

    def _read(self, source):
        if self._process.is_alive and source in self._heard_until:
            now = self._store.clock.now
            at = max(self._heard_until[source], now + self._weather.watch_lag + self._weather.latency(source))
            self._heard_until[source] = at
            config, seen = self._store.view(source, self._hmac_key), self._store.history[-1][1].get(source)
            self._after(at - now, partial(self._deliver, source, config, seen))

    def _deliver(self, source, config, seen):
        self._store.told.append((self._store.clock.now, source, seen))
        intake.put_config(self._process.city_state, source, config)
        self._process.wake_at = self._store.clock.now


class ConfigJudge:
    """Fails on a rollout for a change that never happened, and on a stop for a replacement that would lack its data."""

    LAG = 15  # the longest that news of a change can take

    def __init__(self, sim):
        self._sim = sim

    def __call__(self, city_state, effects):
        for commit in effects.commits:
            event, workload = commit.event, commit.workload
            pod = workload.pods.get(event.session.name)
            if not pod or not pod.alive or pod.deleted_at is not None or pod.ready_since is None:
                continue
            if isinstance(event, events.DrainBegan | events.StopRequested) and event.reason == "ConfigChanged":
                assert workload.spec.restart_on_config_change, f"{pod.name} rolls out without asking for it"
                versions = self._sim.configs.since(pod.created_at - self.LAG)
                values = ({str(seen[source]) for seen in versions if source in seen} for source in (SETTINGS, TOKEN))
                assert any(len(each) > 1 for each in values), f"{pod.name} rolls out, though its data never changed"
            is_replaced = workload.desired.stop_cause(pod.name) in REPLACING and not event.session.interrupted_at
            is_current = workload.observed.template_hash == workload.revision.hash
            if isinstance(event, events.DeleteSent) and is_replaced and is_current and is_configured(workload.spec):
                settings, token = map(city_state.configs.known.get, (SETTINGS, TOKEN))
                lacks = [settings is None or settings.digests is None, token is None]
                lacks.append(isinstance(token, Config) and "key" not in (token.digests or ()))
                assert not any(lacks) or event.session.started_at is None, f"{pod.name} is stopped, and data is missing"


def check_pod(sim, pod):
    """A settled pod from `configured` has the latest data, unless the operator had to take its data on trust.

    It may also have the data of a change that the operator had not heard of when it asked for the pod, if that change
    has been undone since. docs/guarantees.md lists this limit.
    """
    at_birth, *_ = sim.configs.since(sim.facts.born_at[pod.uid] + 1e-6)
    believed = {source: seen for at, source, seen in sim.configs.told if at <= pod.dispatched_at}
    for source, latest in sim.configs.history[-1][1].items():
        if source.kind == CONFIG_MAP or sim.configs.may_read_secrets:
            assert str(source) in pod.config_hashes, f"{pod.name} would not notice a change of {source}"
            is_trusted = (pod.uid, str(source)) in sim.facts.trusted
            is_latest = latest in (at_birth.get(source), believed.get(source))
            assert is_trusted or is_latest, f"{pod.name} has old data from {source}"
