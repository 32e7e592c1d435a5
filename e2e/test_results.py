"""Results of up to 512 KiB, from real containers: they arrive whole, or fail with the cause."""

import hashlib
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from e2e.harness import plugin, rbac
from e2e.harness.api import ApiError, path
from e2e.harness.edits import let_exit
from e2e.harness.faults import Fault
from e2e.harness.finite import ask, create, on_demand, task
from e2e.harness.manifests import city, real, run
from e2e.harness.outputs import FRAME, PAUSE, framing, saved
from e2e.harness.plugin import Plugin, on_a_terminal
from e2e.harness.waiting import Containing, eventually

LIMIT = 512 * 1024
SCRIPTED = real('eval "$(cat /run/city/input)"')
ESCAPES = r"printf 'a\033]0;title\007\033[2J\233\302\233\rb\n'"


def xs(count):
    return f"head -c {count} /dev/zero | tr '\\0' x"


@pytest.fixture
def shells(ns, operator):
    """Two Agents that run their input: `plain` returns its log, and `framed` must print a frame."""
    ns.apply(on_demand("plain", SCRIPTED, task={"outputFrom": "Log"}), on_demand("framed", SCRIPTED), city())


def test_each_result_arrives_whole_or_fails_with_the_cause(ns, shells):
    arriving = {
        "full": (xs(LIMIT), b"x" * LIMIT),
        "lines": ("seq 2000", "".join(f"{each}\n" for each in range(1, 2001)).encode()),
        "unended": (r"printf 'one\n\ntwo'", b"one\n\ntwo"),
        "binary": (r"printf '\377\000\303\n\200'", b"\xff\x00\xc3\n\x80"),
    }
    cases = {f"plain-{name}": (f"{script}; {PAUSE}", result) for name, (script, result) in arriving.items()}
    cases |= {f"framed-{name}": (framing(script), result) for name, (script, result) in arriving.items()}
    cases["plain-stderr"] = f"echo oops >&2; {PAUSE}", b"oops\n"
    cases["framed-noisy"] = (
        "printf noise; while :; do echo noise >&2; usleep 2000; done &\n" + framing(rf"printf 'a\r\n'; {xs(200_000)}"),
        b"a\r\n" + b"x" * 200_000,
    )
    for name, (script, _) in cases.items():
        create(ns, run(name, agent=name.partition("-")[0], input=script))
    create(ns, run("plain-over", agent="plain", input=f"{xs(LIMIT + 1)}; {PAUSE}"))
    create(ns, run("framed-over", agent="framed", input=framing(xs(LIMIT + 1))))

    for name, (_, result) in cases.items():
        status = ns.wait(f"agentrun/{name}", state="Completed")
        if name.endswith(("unended", "stderr")):
            assert (status["output"], status.get("savedResult")) == (result.decode(), None), name
        else:
            assert (saved(ns, status["savedResult"]), status.get("output")) == (result, None), name
            assert status["savedResult"]["sha256"] == hashlib.sha256(result).hexdigest()
    for name in ("plain-over", "framed-over"):
        ns.wait(f"agentrun/{name}", state="Parked", reason="OutputTooLarge", message=Containing("524288 bytes"))


def test_across_a_log_rotation_a_frame_arrives_whole_or_fails(ns, shells):
    """Each pod prints more than the kubelet's 10 MiB at the marked line, and waits until its log has been rotated."""
    rotate = "yes $(seq -s , 3000) | head -c 11000000; echo; touch printed; until [ -e go ]; do sleep 0.2; done"
    begin, data, end = FRAME.splitlines()
    scripts = {
        "before": [rotate, begin, data, end],
        "within": [begin, f"{data} >lines; head -n 10 lines", rotate, "tail -n +11 lines", end],
        "after": [begin, data, end, rotate],
    }
    for name, lines in scripts.items():
        ask(ns, name, "framed", input="\n".join([f"cd /tmp; {xs(100_000)} >result; echo first", *lines]))

    for name in scripts:
        pod = f"{name}-run"
        ns.kubectl("exec", pod, "--", "sh", "-c", "until [ -e /tmp/printed ]; do sleep 0.2; done")
        eventually(lambda pod=pod: ns.kubectl("logs", pod, "--limit-bytes=5") != "first", f"{pod}'s log to be rotated")
        let_exit(ns, pod, "/tmp/go")

    assert saved(ns, ns.wait("agentrun/before", state="Completed")["savedResult"]) == b"x" * 100_000
    for name, left in (("within", 84640), ("after", 0)):
        cause = Containing(f"only {left} of the 100000 bytes", "log rotation")
        ns.wait(f"agentrun/{name}", state="Parked", reason="OutputLost", message=cause, savedResult=None)


def test_the_plugin_pipes_a_result_unchanged_and_shows_a_terminal_no_escape(ns, shells):
    cli = Plugin(ns)

    def wait(script, *more):
        return cli.command("run", "framed", "--wait", "--input", script, *more)

    with ThreadPoolExecutor(4) as threads:
        piped = threads.submit(subprocess.check_output, wait(framing(ESCAPES)), env=plugin.environment())
        silent = threads.submit(cli, "run", "framed", "--wait", "--input", "echo unheard")
        altered = threads.submit(cli, "run", "framed", "--wait", "--input", r"printf 'a\377' >/dev/termination-log")
        shown = threads.submit(on_a_terminal, wait(framing(ESCAPES)), NO_COLOR="1")
        failed = on_a_terminal(wait(f"{ESCAPES}; {PAUSE}; exit 3", "--name=bad"), code=3, NO_COLOR="1")
    screens = shown.result(), failed, on_a_terminal(cli.command("why", "bad"), NO_COLOR="1")

    assert piped.result() == b"a\x1b]0;title\x07\x1b[2J\x9b\xc2\x9b\rb\n"
    assert silent.result().stdout == ""
    assert silent.result().stderr == Containing("returned no result", "task.outputFrom: Log")
    assert (altered.result().stdout, altered.result().stderr) == ("a\ufffd", Containing("not UTF-8"))
    for screen in screens:
        assert "]0;title" in screen
        assert screen.replace("\r\n", "").isprintable(), screen


def test_the_oldest_results_expire_across_a_restart_and_the_rest_go_with_their_owner(ns, proxy, operator):
    large = real(f"{xs(400_000)}; {PAUSE}")
    ns.apply(on_demand("hand", large, task={"outputFrom": "Log"}), city(outputs={"maxSize": "1Mi"}))
    first = ask(ns, "first", "hand", until="Completed")["savedResult"]
    lost = proxy.inject(Fault.LOST_REPLY, "create runoutputs", times=1)
    ask(ns, "second", "hand", until="Completed")
    assert lost.hits
    operator.restart()

    ns.apply(task("job", large, task={"outputFrom": "Log"}))

    (session,) = ns.wait("agent/job", state="Completed")["sessions"]
    assert saved(ns, session["savedResult"], "agentoutput") == b"x" * 400_000
    ns.wait("agentrun/first", savedResult={"expired": True, "name": first["name"]})
    assert [each["session"] for each in ns.list("runoutput")] == ["second-run"]
    ns.delete("agentrun/second")
    ns.kubectl("delete", "agents.cityoperator.dev/job")
    eventually(lambda: not ns.list("runoutput") + ns.list("agentoutput"), "the results to go with their owners")


def test_without_the_permissions_a_small_result_arrives_and_a_large_one_says_what_is_off(ns, operator):
    operator.may_save_outputs = False
    operator.authorize()
    creating = {"namespace": ns.name, "group": "cityoperator.dev", "resource": "runoutputs", "verb": "create"}
    rbac.await_access(ns.cluster, rbac.user(operator.account), creating, allowed=False)
    operator.restart()
    ns.apply(on_demand("framed", SCRIPTED), city())

    create(ns, run("large", agent="framed", input=framing(xs(5000))))
    assert ask(ns, "small", "framed", until="Completed", input=framing("echo hello"))["output"] == "hello\n"

    off = Containing("lacks the CRDs or the permissions")
    ns.wait("agentrun/large", state="Parked", reason="OutputTooLarge", message=off, savedLog={"message": off})
    assert any("no log or large result is saved" in line["message"] for line in operator.lines())


def test_the_api_server_refuses_a_bound_without_a_unit(ns):
    with pytest.raises(ApiError, match=r"outputs\.maxSize"):
        ns.api.call("POST", path("city", ns.name), city(outputs={"maxSize": "64"}))
