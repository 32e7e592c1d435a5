"""An attempt that ends badly leaves the end of its log, or the reason why not, and only the right people read it."""

import pytest
import yaml

from e2e.harness.api import ApiError, path
from e2e.harness.faults import Fault
from e2e.harness.finite import ask, create, on_demand
from e2e.harness.manifests import IDLE, IMAGE, agent, city, real, run
from e2e.harness.outputs import PAUSE, framing, saved
from e2e.harness.plugin import Plugin
from e2e.harness.spawning import as_account, spawning
from e2e.harness.waiting import Containing, eventually

SCRIPTED = real('eval "$(cat /run/city/input)"')
TALKING = f"echo last words; {IDLE}"


def await_log(ns, pod):
    eventually(lambda: "last words" in ns.kubectl("logs", pod), f"{pod} to print")


def test_each_bad_ending_leaves_the_last_64_kib_of_the_log(ns, operator):
    setup = {"name": "setup", "image": IMAGE, "command": ["sh", "-c", f"echo no database; {PAUSE}; exit 1"]}
    ns.apply(
        on_demand("hand", SCRIPTED),
        on_demand("unprepared", real(pod={"initContainers": [setup]})),
        on_demand("unmounted", real(envFrom=[{"secretRef": {"name": "absent"}}]), startTimeout="5s"),
        agent("db", real(f"echo disk full; {PAUSE}; exit 1")),
        city(),
    )
    create(ns, run("crashed", agent="hand", input=f"seq 100000000 100008000; {PAUSE}; exit 3"))
    create(ns, run("silent", agent="hand", input="exit 3"))
    create(ns, run("slow", agent="hand", input=TALKING, timeout="3s"))
    create(ns, run("unprepared", agent="unprepared"))
    create(ns, run("unmounted", agent="unmounted"))
    ask(ns, "cancelled", "hand", input=TALKING)
    await_log(ns, "cancelled-run")
    ns.patch("agentrun/cancelled", spec={"cancelled": True})

    def log_of(name, state="Parked"):
        return saved(ns, ns.wait(f"agentrun/{name}", state=state, savedLog={"incarnation": 1})["savedLog"])

    assert log_of("crashed") == "".join(f"{each}\n" for each in range(100_000_000, 100_008_001)).encode()[-65536:]
    assert log_of("slow") == log_of("cancelled", "Cancelled") == b"last words\n"
    assert log_of("unprepared") == b"no database\n"
    ns.wait_gone("pod/slow-run", "pod/cancelled-run")
    ns.wait("agentrun/silent", savedLog={"message": "the log is empty", "name": None})
    ns.wait("agentrun/unmounted", savedLog={"message": Containing("cannot be read"), "name": None})
    (session,) = ns.wait("agent/db", sessions=[{"savedLog": {"bytes": 10}}])["sessions"]
    assert saved(ns, session["savedLog"], "agentoutput") == b"disk full\n"


def test_a_stop_goes_ahead_without_a_log_that_never_comes(ns, proxy, operator):
    ns.apply(on_demand("hand", real(TALKING)), city())
    ask(ns, "r", "hand")
    hung = proxy.inject(Fault.HUNG, "get pods/r-run/log", times=None)

    ns.patch("agentrun/r", spec={"cancelled": True})

    ns.wait("agentrun/r", state="Cancelled", savedLog={"message": "did not finish within 10s"})
    assert hung.hits


@pytest.mark.parametrize("script", [framing("seq 5000"), TALKING], ids=["result", "log"])
def test_an_operator_killed_between_the_object_and_the_status_loses_nothing(ns, pods, proxy, operator, script):
    killed = []

    def strike(call):
        if call.kind == "create runoutputs" and not killed:
            proxy.inject(Fault.HUNG, times=None)
            operator.kill()
            killed.append(call)

    proxy.after_write = strike
    ns.apply(on_demand("hand", SCRIPTED), city())
    create(ns, run("r", agent="hand", input=script, **({"timeout": "3s"} if script is TALKING else {})))
    eventually(lambda: killed and not proxy.connections, "the operator to die")
    (made,) = ns.list("runoutput")
    assert not ns.get("agentrun/r")["status"].keys() & {"savedResult", "savedLog"}

    proxy.heal()
    operator.start()

    ns.wait("agentrun/r", **{f"saved{made['type']}": {"name": made["metadata"]["name"]}})
    assert (len(ns.list("runoutput")), pods.counts("created")) == (1, {"r-run": 1})


def test_a_parent_reads_its_childs_failure_and_never_a_services_log(ns, operator, tmp_path):
    with spawning(ns):
        ns.apply(on_demand("hand", real(TALKING)), agent("db", real(f"echo password; {PAUSE}; exit 1")), city())
        log = ask(ns, "child", "hand", until="Parked", timeout="3s")["savedLog"]
        (session,) = ns.wait("agent/db", sessions=[{"savedLog": {"bytes": 9}}])["sessions"]
        parent = as_account(ns, "spawner")
        settings = yaml.safe_load(ns.cluster.kubeconfig.read_text())
        settings["users"][0]["user"] = {"token": ns.kubectl("create", "token", "spawner").strip()}
        (tmp_path / "kubeconfig").write_text(yaml.safe_dump(settings))

        def why(name):
            return "why", name, "--kubeconfig", tmp_path / "kubeconfig"

        assert Plugin(ns)(*why("child")).stdout == Containing("TimedOut", "last words")
        assert "cannot list" in Plugin(ns).error(*why("db"))
        for secret in (f"agentoutput/{session['savedLog']['name']}", "agentoutput", "pod/db-0/log"):
            with pytest.raises(ApiError, match="403"):
                parent.call("GET", path(secret, ns.name))

        ns.delete(f"runoutput/{log['name']}")
        assert Plugin(ns)(*why("run/child")).stdout == Containing("TimedOut", "has expired")


def test_a_framed_result_hides_no_line_of_the_log(ns, operator):
    ns.apply(on_demand("hand", SCRIPTED), city())
    create(ns, run("bad", agent="hand", input=f"echo the cause\n{framing('seq 30000')}\nexit 3"))

    status = ns.wait("agentrun/bad", state="Parked", savedLog={"incarnation": 1})

    assert (saved(ns, status["savedLog"]), status.get("lastLog")) == (b"the cause\n\n", None)
    assert Plugin(ns)("logs", "bad").stdout == "the cause\n\n"
    assert "the cause" in Plugin(ns)("why", "bad").stdout
