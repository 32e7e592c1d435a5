"""`kubectl city ui`, seen through Chromium. tests/cli/test_ui.py has what its server refuses, case by case."""

import shlex
import socket
import subprocess
from contextlib import ExitStack, closing

import pytest
from playwright.sync_api import expect

from e2e.harness import plugin, rbac
from e2e.harness.browser import Ui, chromium, new_page, node
from e2e.harness.faults import Fault
from e2e.harness.finite import ask, on_demand
from e2e.harness.manifests import DIAMOND, IDLE, agent, agents, city, core, real
from e2e.harness.namespace import unique_name
from e2e.harness.plugin import Plugin
from e2e.harness.shop import assert_shop_started, open_shop
from e2e.harness.waiting import eventually

MARKUP = "<img src=x onerror=document.title='owned'><script>document.title='owned'</script><b>bold</b> &amp;"


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    with new_page(browser) as opened:
        yield opened


@pytest.fixture
def serve(cluster):
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(closing(Ui(*arguments)))


def expect_states(page, **states):
    for name, state in states.items():
        expect(node(page, name)).to_have_attribute("aria-label", f"{name}, {state}")


def section(page, title):
    return page.get_by_role("region", name=title, exact=True)


def viewer(ns, *resources):
    """An account that may read only these resources, and only in this namespace."""
    account = unique_name("viewer")
    ns.kubectl("create", "role", account, "--verb=get,list,watch", f"--resource={','.join(resources)}")
    ns.kubectl("create", "rolebinding", account, f"--role={account}", f"--user={rbac.user(account)}")
    asked = {"namespace": ns.name, "verb": "watch", "group": "cityoperator.dev", "resource": resources[0]}
    rbac.await_access(ns.cluster, rbac.user(account), asked)
    return account


def test_the_shop_starts_while_the_page_is_open(ns, pods, operator, page, serve):
    ui = serve("-n", ns.name)
    page.goto(ui.address)
    expect(page.get_by_text("No Cities yet")).to_be_visible()
    timeline = page.context.new_page()
    timeline.goto(f"{ui.origin}/#/{ns.name}/shop/timeline")
    expect(timeline.get_by_text("There is no City shop")).to_be_visible()

    open_shop(ns)

    assert_shop_started(ns, pods)
    expect_states(page, db="Running", api="Running", audit="Running", worker="Running")
    db, api, audit, worker = (node(page, name).bounding_box()["x"] for name in ("db", "api", "audit", "worker"))
    assert db < api == audit < worker
    path = Plugin(ns).data("timeline")["criticalPath"]
    expect(timeline.locator(".critical-path")).to_contain_text(" → ".join(path))
    expect(timeline.locator(".row.critical .session")).to_have_text(path)
    node(page, "worker").click()
    expect(page.get_by_role("log")).to_contain_text("12 teapots")
    expect(section(page, "History")).to_contain_text("started")
    assert page.url == f"{ui.origin}/#/{ns.name}/shop/graph/worker"


def test_a_missing_secret_is_the_root_cause_until_it_is_made(ns, operator, page, serve):
    ns.apply(*agents(DIAMOND, db=real(envFrom=[{"secretRef": {"name": "password"}}])), city())
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(serve("-n", ns.name).address)
    expect(page.locator(".problem")).to_contain_text('secret "password" not found')

    node(page, "worker").click()

    expect(section(page, "Why")).to_contain_text('secret "password" not found')
    expect_states(page, db="Starting, root cause", api="Blocked", worker="Blocked")
    expect(page.locator(".node.lit .name")).to_have_text(["db", "api", "worker"])
    expect(page.locator(".edge.lit")).to_have_text(["worker depends on api", "api depends on db"])
    page.get_by_role("button", name="Copy").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == Plugin(ns).data("why", "worker")["next"]["command"]
    page.get_by_role("link", name="Timeline").click()
    expect(page.locator(".row .session")).to_have_text(["db-0"])
    took = node(page, "db-0").get_attribute("aria-label")
    expect(node(page, "db-0")).not_to_have_attribute("aria-label", took)
    page.go_back()

    ns.apply(core("Secret", "password"))

    expect_states(page, db="Running", api="Running", audit="Running", worker="Running")
    expect(page.locator(".lit:not(marker), .problem")).to_have_count(0)
    expect(page.locator(".cause")).not_to_contain_text("password")


def test_outside_objects_order_only_edges_and_sleep_look_different(ns, operator, page, serve):
    job = {"apiVersion": "batch/v1", "kind": "Job", "name": "seed"}
    sleeper = agent("napper", real(), idleAction="Sleep", idleTimeout="1s", busyCheck={"command": ["false"]})
    ns.apply(agent("db"), agent("api", dependsOn=["db"], after=["napper", "absent"], waitFor=[job]), sleeper, city())
    page.goto(serve("-n", ns.name).address)
    expect_states(page, db="Running", api="Blocked", napper="Sleeping", **{"Job/seed": "Missing, root cause"})

    expect(page.locator(".node.outside .name")).to_have_text(["Job/seed"])
    dashes = page.locator(".canvas .edge").evaluate_all("all => all.map(e => getComputedStyle(e).strokeDasharray)")
    assert len(set(dashes)) == len(dashes) == 3
    node(page, "api").click()
    expect(page.locator(".edge.lit")).to_have_text(["api waits for Job/seed"])
    node(page, "Job/seed").click()
    expect(page.locator("aside h2")).to_have_text("Job/seed")
    expect(page.locator(".command code")).to_have_text(Plugin(ns).data("why", "api")["next"]["command"])


def test_markup_in_logs_and_results_stays_text(ns, operator, page, serve):
    say = f"printf '\\033[31m%s\\033[0m\\n' {shlex.quote(MARKUP)}"
    # containerd can drop what is printed just before an exit.
    script = f"{say} | tee /dev/termination-log; sleep 1; exit $(cat /run/city/input)"
    ns.apply(agent("talker", real(f"{say}; {IDLE}")), on_demand("job", real(script), task={"attempts": 1}), city())
    ask(ns, "good", "job", until="Completed", input="0")
    ask(ns, "bad", "job", until="Parked", input="1")
    page.goto(serve("-n", ns.name).address)

    def expect_text(box):
        expect(box).to_have_text(MARKUP)
        expect(page.locator("aside :is(img, script, pre b)")).to_have_count(0)

    node(page, "talker").click()
    expect_text(page.get_by_role("log"))
    node(page, "job").click()
    section(page, "Runs").get_by_role("link", name="good").click()
    expect_text(page.locator(".result"))
    page.go_back()
    section(page, "Runs").get_by_role("link", name="bad").click()
    expect(page.locator(".cause pre")).to_contain_text(MARKUP)
    page.get_by_role("link", name="Last failure").click()
    expect(page.get_by_role("link", name="Last failure")).to_have_attribute("aria-current", "true")
    expect_text(page.get_by_role("log"))
    assert "owned" not in page.title()


def test_the_page_shows_the_log_that_the_logs_command_does(ns, operator, page, serve, tmp_path):
    template = real(f"echo working; {IDLE}")
    main = template["spec"]["containers"][0]
    template["spec"]["containers"].append(main | {"name": "helper", "command": ["sh", "-c", f"echo helping; {IDLE}"]})
    ns.apply(on_demand("job", template), city())
    ask(ns, "slow", "job")
    cli, note, where = Plugin(ns), section(page, "Log").locator(".note"), f"#/{ns.name}/town/graph/run/slow"
    page.goto(serve("-n", ns.name).address + where)
    expect(page.get_by_role("log")).to_have_text("working")
    page.get_by_label("Container").select_option("helper")
    expect(page.get_by_role("log")).to_have_text("helping")
    page.get_by_role("link", name="Last failure").click()
    expect(note).to_contain_text("has no saved log")
    assert note.inner_text() in cli.error("logs", "slow", "--previous")
    page.go_back()

    cli("cancel", "slow", "--wait")

    expect(note).to_have_text("slow-run has no pod (Cancelled); showing the saved log of incarnation 1")
    expect(page.get_by_role("log")).to_have_text(cli("logs", "slow").stdout)
    rbac.write_kubeconfig(ns.cluster, viewer(ns, "cities", "agents", "agentruns", "runoutputs"), tmp_path / "config")
    page.goto(serve("-n", ns.name, "--kubeconfig", tmp_path / "config").address + where)
    expect(note).to_contain_text('cannot get resource "pods"')
    expect(page.get_by_role("log")).to_have_text("working")


def test_only_the_browser_that_brought_the_token_is_answered(ns, browser, page, serve):
    ns.apply(city())
    ui = serve("-n", ns.name)
    assert page.goto(ui.origin).status == 403

    assert page.goto(ui.address).status == 200

    expect(page).to_have_url(f"{ui.origin}/#/{ns.name}/town/graph")
    assert page.evaluate("document.cookie") == ""
    assert page.reload().status == 200
    with new_page(browser) as other:
        assert other.goto(ui.address).status == 403
        second = next(line.split()[-1] for line in ui.process.stderr if "another browser" in line)
        assert other.goto(second).status == 200


def test_the_page_says_when_it_is_stale_and_recovers(ns, proxy, page, serve, tmp_path):
    ns.apply(agent("before"), city())
    proxy.write_kubeconfig(viewer(ns, "cities", "agents", "agentruns", "orders"), tmp_path / "kubeconfig")
    ui = serve("-n", ns.name, "--kubeconfig", tmp_path / "kubeconfig")
    page.goto(ui.address)
    tabs = [page.context.new_page() for _ in range(2)]
    for tab in tabs:
        tab.goto(ui.origin)
        expect(node(tab, "before")).to_be_visible()
    eventually(lambda: proxy.watches == 4, "one watch for each kind, however many tabs there are")

    proxy.inject(Fault.UNAVAILABLE, "", times=None)
    proxy.inject(Fault.WATCH_CUT, "watch", times=None)
    expect(page.get_by_role("alert")).to_contain_text("This view is stale")
    node(page, "before").click()
    expect(page.locator("aside h2")).to_have_text("before")
    ns.apply(agent("meanwhile"))
    proxy.heal()
    expect(page.get_by_role("status")).to_have_text("Live")
    expect(node(page, "meanwhile")).to_be_visible()

    ui.close()
    expect(page.get_by_role("alert")).to_contain_text("The connection to kubectl city ui is lost")
    page.get_by_role("link", name="Timeline").click()
    page.get_by_role("searchbox").fill("late")
    expect(page.locator(".node.unfound")).to_have_count(2)  # still the graph, since no timeline was ever sent
    page.go_back()
    ns.apply(agent("later"))
    tabs[0].goto(serve("-n", ns.name, "--port", ui.origin.rpartition(":")[2]).address)
    expect(node(page, "later")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)


def test_a_user_chooses_among_the_cities_that_they_may_see(ns, page, serve, tmp_path):
    ns.apply(agent("db"), city(), city("village"))
    kubeconfig = tmp_path / "kubeconfig"
    rbac.write_kubeconfig(ns.cluster, viewer(ns, "cities", "agents"), kubeconfig)
    ns.cluster.kubectl("config", "set-context", "--current", "--namespace", ns.name, "--kubeconfig", str(kubeconfig))

    page.goto(serve("--kubeconfig", kubeconfig).address)

    expect(page.locator(".city h2")).to_have_text(["town", "village"])
    expect(page.get_by_text(f"This page shows namespace {ns.name}.")).to_be_visible()
    page.get_by_role("link", name="town").click()
    expect(node(page, "db")).to_be_visible()
    page.goto(page.url.replace(ns.name, "elsewhere"))
    expect(page.get_by_text("Namespace elsewhere is not shown")).to_be_visible()
    page.goto(serve("village", "--kubeconfig", kubeconfig).address)
    expect(page.get_by_text("This City has no Agents yet")).to_be_visible()
    assert "did you mean village?" in Plugin(ns).error("ui", "--no-browser", "vilage")
    refusal = Plugin(ns).error("ui", "--no-browser", "-A", "--kubeconfig", kubeconfig)
    assert "cannot list" in refusal
    assert "name a namespace that you may see" in refusal


def test_any_graph_is_drawn_and_can_be_walked_by_keyboard(ns, page, serve):
    graph = {"constructor": [], "ping": ["constructor", "pong"], "pong": ["ping"], "top": ["ping", "constructor"]}
    ns.apply(*agents(graph | {"lost": ["absent"]}), city())
    page.goto(serve("-n", ns.name).address)
    expect(page.locator(".canvas .edge")).to_have_count(6)
    expect_states(page, absent="Missing")

    page.keyboard.press("/")
    page.keyboard.type("top")
    expect(page.locator(".node:not(.unfound) .name")).to_have_text(["top"])
    page.keyboard.press("Enter")
    expect(page.locator("aside h2")).to_have_text("top")
    expect(node(page, "top")).to_be_focused()
    page.reload()
    expect(page.locator("aside h2")).to_have_text("top")
    expect(page.get_by_role("searchbox")).to_have_value("top")

    node(page, "top").focus()
    page.keyboard.press("ArrowLeft")
    left = page.locator(":focus").get_attribute("data-name")
    assert left in ("ping", "pong")
    page.keyboard.press("Enter")
    expect(page.locator("aside h2")).to_have_text(left)
    expect(node(page, left)).to_have_attribute("aria-current", "true")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="Close")).to_be_focused()
    page.keyboard.press("Escape")
    expect(page.locator("aside")).to_have_count(0)
    expect(node(page, left)).to_be_focused()


def test_rigs_are_in_order_and_a_search_that_finds_nothing_chooses_nothing(ns, page, serve):
    ns.apply(agent("db", rig="red"), agent("api", rig="blue", dependsOn=["db"]), city())
    page.goto(f"{serve('-n', ns.name).address}#/{ns.name}/town/graph/api?arrange=rig")
    expect(page.locator(".group h2")).to_have_text(["Rig blue", "Rig red"])

    page.get_by_role("searchbox").fill("absent")
    expect(page.get_by_text("Nothing matches")).to_be_visible()
    page.keyboard.press("Enter")

    assert page.evaluate("location.hash").startswith(f"#/{ns.name}/town/graph/api?")


def test_a_large_city_is_grouped_and_can_be_searched(ns, page, serve):
    members = (agent(f"{rig}-{n}", rig=rig, dependsOn=["db"]) for rig in ("red", "blue") for n in range(32))
    ns.apply(agent("db"), *members, city())
    page.goto(serve("-n", ns.name).address)
    expect(page.locator(".group h2")).to_have_text(["Wave 1", "Wave 2"])
    expect(page.locator(".tiles .node")).to_have_count(65)

    page.get_by_role("link", name="By rig").click()
    expect(page.locator(".group h2")).to_have_text(["No rig", "Rig blue", "Rig red"])
    expect(page.locator(".overview button")).to_have_text(["No rig", "Rig blue", "Rig red"])
    page.get_by_role("searchbox").fill("RED-3")
    expect(page.locator(".tiles .node")).to_have_text(["red-3", "red-30", "red-31"])
    node(page, "red-30").click()
    expect(page.locator(".surroundings .edge title")).to_have_text(["red-30 depends on db"])
    expect(node(page, "red-30")).to_have_attribute("aria-current", "true")
    expect(node(page, "red-31")).to_have_attribute("href", f"#/{ns.name}/town/graph/red-31?search=RED-3&arrange=rig")
    ns.patch("agent/red-31/status", status={"state": "Stopped"})
    expect_states(page, **{"red-31": "Stopped"})


def test_a_tall_diagram_opens_where_its_short_columns_are(ns, page, serve):
    ns.apply(agent("db"), *(agent(f"worker-{n}", dependsOn=["db"]) for n in range(40)), city())

    page.goto(serve("-n", ns.name).address)

    expect(node(page, "db")).to_be_in_viewport()
    expect(page.get_by_text("Wave 1")).to_be_in_viewport()


def test_it_opens_the_address_that_it_prints_and_names_a_port_that_is_taken(ns, tmp_path):
    opener = tmp_path / "browser"
    opener.write_text(f'#!/bin/sh\necho "$1" >{tmp_path}/draft && mv {tmp_path}/draft {tmp_path}/opened\n')
    opener.chmod(0o755)
    environment = plugin.environment(BROWSER=str(opener))
    with subprocess.Popen(Plugin(ns).command("ui"), env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            eventually((tmp_path / "opened").exists, "the browser to be started")
            assert (tmp_path / "opened").read_text() == process.stdout.readline()
        finally:
            process.terminate()
    assert process.returncode == 0

    with socket.create_server(("127.0.0.1", 0)) as taken:
        error = Plugin(ns).error("ui", "--no-browser", "--port", taken.getsockname()[1])
    assert "address already in use" in error
