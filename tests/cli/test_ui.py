"""What the server of `kubectl city ui` refuses, and what it tells the page. e2e/test_ui.py looks at the page itself."""

import asyncio
import re
import shlex
from dataclasses import replace
from types import SimpleNamespace

import aiohttp
import pytest

from city_operator.cli.cluster import outputs
from city_operator.cli.errors import CliError
from city_operator.cli.ui import parts, server
from city_operator.cli.ui.access import Access
from city_operator.cli.ui.logs import LogPoller, LogRequest
from city_operator.cli.views import chain, why
from e2e.harness.waiting import eventually
from tests.cli.seeing import city_snapshot, snapshot, target
from tests.simulation import agent, city


class Served:
    """The server on a free port, with a feed that holds what a simulation has."""

    def __init__(self, sim, port):
        self.sim, self.listeners, self.later_addresses = sim, set(), []
        self.access = Access(port, self.later_addresses.append)
        self.origin = f"http://127.0.0.1:{port}"
        self.http = aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar())
        self.client = SimpleNamespace(namespace="")
        self.cookie, self.key = {}, ""

    def snapshot(self):
        return snapshot(self.sim)

    def why_stale(self):
        return ""

    async def ask(self, path, method="GET", **headers):
        async with self.http.request(method, self.origin + path, headers=self.cookie | headers) as response:
            await response.read()
            return response

    async def log_in(self):
        response = await self.ask(self.access.address.removeprefix(self.origin))
        self.cookie = {"Cookie": response.headers["Set-Cookie"].partition(";")[0]}
        self.key = re.search('data-key="(.+)"', await response.text())[1]
        return response

    def connect(self, **headers):
        return self.http.ws_connect(f"{self.origin}/live?key={self.key}", headers=self.cookie | headers)


@pytest.fixture
async def served(sim):
    with server.listen(0) as listener:
        host, port = listener.getsockname()
        assert host == "127.0.0.1"
        running, ready = Served(sim, port), asyncio.Event()
        serving = asyncio.create_task(server.serve(listener, running.access, running, "", ready.set))
        await ready.wait()
        async with running.http:
            yield running
        serving.cancel()
        await asyncio.wait([serving])


@pytest.mark.parametrize("path", ["/", "/?token=", "/?token=wrong", "/?token=%C3%A9", "/main.js", "/live", "/absent"])
async def test_nothing_is_answered_without_the_token(served, path):
    assert (await served.ask(path)).status == 403
    assert (await served.ask(path, Cookie=f"city-ui-{served.origin.rpartition(':')[2]}=")).status == 403


async def test_the_token_works_once_and_is_not_the_cookie(served):
    used = served.access.address.removeprefix(served.origin)
    assert (await served.ask(used, Host="localhost")).status == 403  # and this does not use it up

    cookie = (await served.log_in()).headers["Set-Cookie"]

    assert "HttpOnly" in cookie
    assert "SameSite=Strict" in cookie
    assert used.partition("=")[2] not in cookie
    assert (await served.ask("/main.js")).status == 200
    assert (await served.ask(used, Cookie="")).status == 403
    assert served.later_addresses == [served.access.address]


async def test_the_cookie_alone_gets_no_data_because_other_local_servers_are_sent_it_too(served):
    used = served.access.address.removeprefix(served.origin)
    await served.log_in()

    for path in ("/", used):
        assert served.key not in await (await served.ask(path)).text()
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await served.connect(Cookie="")
    for guess in ("", used.partition("=")[2], served.cookie["Cookie"].partition("=")[2]):
        served.key = guess
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await served.connect()


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.com"},
        {"Host": "127.0.0.1.example.com"},
        {"Origin": "http://example.com"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
    ids=str,
)
async def test_another_site_is_refused_even_with_the_cookie(served, headers):
    await served.log_in()

    assert (await served.ask("/", **headers)).status == 403
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await served.connect(**headers)


@pytest.mark.parametrize("path", ["/api/v1/secrets", "/apis", "/..%2Fserver.py", "/vendor/", "/types.d.ts"])
async def test_there_is_no_route_but_to_the_pages_files(served, path):
    await served.log_in()

    assert (await served.ask(path)).status == 404
    assert (await served.ask("/", "POST")).status == 405


async def test_every_answer_has_a_strict_policy(served):
    for response in (await served.ask("/"), await served.log_in(), await served.ask("/absent")):
        policy = response.headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none'")
        assert "unsafe" not in policy


async def test_a_tab_is_sent_only_what_has_changed_and_is_forgotten_when_it_sends_nonsense(sim, served):
    sim.apply(city(), agent("db"))
    sim.run(5)
    shown = city_snapshot(sim)
    await served.log_in()

    async with served.connect(Origin=served.origin) as tab:
        await tab.send_json({"namespace": shown.namespace, "city": shown.name})
        assert [each["state"] for each in (await tab.receive_json())["graph"]["nodes"]] == ["Running"]
        assert await tab.receive_json() == {}
        await tab.send_str("[")
        assert {each.data async for each in tab} <= {"{}"}

    assert tab.close_code == aiohttp.WSCloseCode.UNSUPPORTED_DATA
    await asyncio.to_thread(eventually, lambda: not served.listeners, "the tab to be forgotten")


def test_a_start_that_is_only_under_way_is_no_problem_but_a_missing_dependency_is(sim):
    sim.behave("db", ready_after=10)
    sim.apply(city(), agent("db"), agent("api", dependsOn=["db"]))
    sim.run(1)
    assert parts.graph(city_snapshot(sim))["problem"] is None

    sim.apply(agent("worker", dependsOn=["apy"]))
    sim.run(1)

    assert parts.graph(city_snapshot(sim))["problem"]["name"] == "apy"


def test_the_chain_has_the_verbs_of_why(sim):
    sim.behave("db", ready_after=None)
    sim.apply(city(), agent("db"), agent("api", after=["db"]), agent("web", dependsOn=["api"]))
    sim.run(1)

    hops = parts.chosen(city_snapshot(sim), "web", sim.now, ())["found"]["chain"]

    assert [(each["verb"], each["name"]) for each in hops] == [
        ("", "web"),
        ("waits for", "api"),
        ("starts after", "db"),
    ]


def test_a_name_in_status_stays_one_word_in_the_command_to_copy(sim):
    sim.behave("db", ready_after=None)
    sim.apply(city(), agent("db"))
    sim.run(1)
    town, db = target(sim, "db")
    (link,) = chain.now(town, db, sim.now)
    forged = replace(link, reason="StartDragging", session=replace(link.session, name="db-0; echo $HOME"))

    assert "db-0; echo $HOME" in shlex.split(why.advise(town, [forged], ()).command)


def test_a_rollout_is_no_problem(sim):
    sim.behave("db", ready_after=10)
    sim.apply(city(), agent("db", replicas=2))
    sim.run(15)
    sim.apply(agent("db", replicas=2, template={"spec": {"containers": [{"name": "main", "image": "db:2"}]}}))
    states = set()

    for _ in range(40):
        sim.run(1)
        graph = parts.graph(city_snapshot(sim))
        states.add(graph["nodes"][0]["state"])
        assert graph["problem"] is None

    assert states >= {"Starting", "Running"}


def test_only_the_log_of_an_agents_own_session_can_be_asked_for(sim):
    sim.apply(city(), agent("db", replicas=2), agent("api"))
    sim.run(5)
    db = city_snapshot(sim).agents["db"]

    names = [LogRequest.of(db, each, "", False).session.name for each in ("db-1", "api-0", "../../secrets/key")]

    assert names == ["db-1", "db-0", "db-0"]


def test_a_result_that_was_altered_is_reported_in_its_own_place(sim, monkeypatch):
    def altered(*_):
        raise CliError("the result was changed after it was saved")

    monkeypatch.setattr(outputs, "result", altered)
    monkeypatch.setattr(LogPoller, "_pod", lambda *_: None)
    sim.apply(city(), agent("db"))
    sim.run(5)

    poller = LogPoller(None, LogRequest.of(city_snapshot(sim).agents["db"], "", "", False), lambda: None)
    eventually(lambda: poller.part["note"] != "Reading…", "the first reading")
    poller.stop()

    assert "was changed" in poller.part["result"]
    assert "has no saved log" in poller.part["note"]
