"""`logs`, `attach`, `undo` and `run --again`, with real containers."""

import os
import pty
import re
import select
import shlex
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from e2e.harness import plugin, rbac
from e2e.harness.cluster import KubectlError
from e2e.harness.finite import INCARNATION, ask, on_demand, task
from e2e.harness.manifests import IDLE, agent, city, real, simulated
from e2e.harness.waiting import Containing, eventually

ESCAPES = r"printf 'a\033[31mb\033[0m\033]0;title\007\377\rc\n'"
SAFE = "ab\ufffd]0;title\ufffd\ufffd\ufffdc"


@pytest.fixture
def cli(ns):
    return plugin.Plugin(ns)


class Terminal:
    """A command that runs on a pseudo-terminal, as it does for a user."""

    def __init__(self, end, process):
        self._end, self.process, self.shown = end, process, ""

    def _read(self):
        with suppress(OSError):  # how Linux tells of the end
            while select.select([self._end], [], [], 0)[0] and (more := os.read(self._end, 65536)):
                self.shown += more.decode(errors="replace")
        return self.shown

    def wait_for(self, *texts):
        def is_shown():
            assert self._read() == Containing(*texts), self.shown
            return True

        eventually(is_shown, f"the terminal to show {texts}")

    def type(self, text):
        os.write(self._end, text.encode())

    def wait_for_exit(self):
        eventually(lambda: self._read() is not None and self.process.poll() is not None, "the command to end")
        self._read()
        return self.process.returncode


@contextmanager
def on_a_terminal(command, **env):
    ours, theirs = pty.openpty()
    environment = plugin.environment(NO_COLOR="1", **env)
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(command, env=environment, start_new_session=True, **streams) as process:
        os.close(theirs)
        try:
            yield Terminal(ours, process)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            os.close(ours)


def say(ns, pod, text):
    ns.kubectl("exec", pod, "--", "sh", "-c", 'echo "$0" >/proc/1/fd/1', text)


def test_logs_are_merged_by_time_labelled_and_made_safe(ns, operator, cli, tmp_path):
    helper = {"name": "helper", "image": "busybox:1.37", "command": ["sh", "-c", f"echo helping; {IDLE}"]}
    api = real(IDLE)
    api["spec"]["containers"].append(helper)
    ns.apply(
        agent("api", api, replicas=2, rig="web"), agent("db", real(f"{ESCAPES}; {IDLE}")), on_demand("job"), city()
    )
    ns.wait("agent/api", readyReplicas=2)
    ns.wait("agent/db", readyReplicas=1)
    for pod, text in (("api-1", "one"), ("api-0", "two"), ("api-1", "three")):
        say(ns, pod, text)
    merged = ["[api-1] one", "[api-0] two", "[api-1] three"]

    eventually(lambda: cli("logs", "api").stdout.splitlines() == merged, "the lines to be merged")
    assert cli("logs", "rig/web", "--tail=1", "--since=1d").stdout.splitlines() == merged[1:]
    assert cli("logs", "town").stdout.splitlines() == [f"[db-0] {SAFE}", *merged]
    assert cli("logs", "api-0", "-c", "helper").stdout == "helping\n"
    assert "has no container nope, only main and helper" in cli.error("logs", "api-0", "-c", "nope")
    assert "has no saved log" in cli.error("logs", "db", "--previous")
    assert "agent/job has no sessions" in cli.error("logs", "job")

    with on_a_terminal(cli.command("logs", "api", "-f", "--max-log-requests=1", "--timestamps")) as terminal:
        terminal.wait_for("following only 1", "Z two")

    # kubectl gets the user's flags: it finds the cluster by them, and is refused as the user who is impersonated.
    elsewhere = {"KUBECONFIG": str(tmp_path / "none")}
    assert cli("logs", "api-0", f"--kubeconfig={ns.cluster.kubeconfig}", **elsewhere).stdout == "two\n"
    ns.kubectl("create", "role", "lists", "--verb=get,list,watch", "--resource=pods,cities,cityagents,agentruns")
    ns.kubectl("create", "rolebinding", "lists", "--role=lists", "--user=guest")
    rbac.await_access(ns.cluster, "guest", {"namespace": ns.name, "verb": "list", "resource": "pods"})
    for flags in ((), ("-f",)):
        assert cli.error("logs", "api-0", "--as=guest", *flags) == Containing('"guest" cannot get', "pods/log")


def test_logs_follow_through_restarts_and_into_new_sessions(ns, operator, cli):
    script = (
        f"echo hello $INCARNATION; {ESCAPES}; trap 'echo bye $INCARNATION; sleep 1; exit 0' TERM; sleep 86400 & wait"
    )
    ns.apply(agent("api", real(script, env=[INCARNATION])), city())

    with on_a_terminal(cli.command("logs", "-f", "api")) as terminal:
        terminal.wait_for("[api-0] hello 1")
        cli("restart", "api", "--wait")
        terminal.wait_for("[api-0] bye 1", "[api-0] hello 2")
        ns.patch("agent/api", spec={"replicas": 2})
        terminal.wait_for("[api-1] hello 1")

        # A stream that breaks is taken up where it was.
        children = Path(f"/proc/{terminal.process.pid}/task").glob("*/children")
        kubectls = [int(pid) for each in children for pid in each.read_text().split()]
        assert len(kubectls) == 2
        for pid in kubectls:
            os.kill(pid, signal.SIGKILL)
        say(ns, "api-0", "still here")
        terminal.wait_for("[api-0] still here")

        ns.delete("agent/api")
        assert terminal.wait_for_exit() == 0

    printed = [each.removeprefix("[api-0] ") for each in terminal.shown.splitlines() if each.startswith("[api-0]")]
    assert printed == ["hello 1", SAFE, "bye 1", "hello 2", SAFE, "still here", "bye 2"]
    assert "\x1b" not in terminal.shown
    assert "agent/api was deleted" in terminal.shown


def test_following_ends_with_the_work_and_leaves_no_kubectl(ns, operator, cli):
    waits = "until [ -e /tmp/go -o $INCARNATION = 2 ]; do sleep 0.1; done"
    script = f"echo try $INCARNATION; {waits}; sleep 1; [ ! -e /tmp/go ]"
    ns.apply(task("seed", real(script, env=[INCARNATION])), city())

    with on_a_terminal(cli.command("logs", "seed", "-f")) as terminal:
        terminal.wait_for("try 1")
        children = Path(f"/proc/{terminal.process.pid}/task").glob("*/children")
        (kubectl,) = (pid for each in children for pid in each.read_text().split())
        terminal.process.terminate()
        terminal.wait_for_exit()
        status = Path(f"/proc/{kubectl}/status")
        eventually(lambda: not status.exists() or "zombie" in status.read_text(), "kubectl to end")

    with on_a_terminal(cli.command("logs", "seed", "-f")) as terminal:
        terminal.wait_for("try 1")
        with suppress(KubectlError):  # the container may exit before exec has answered
            ns.kubectl("exec", "seed-0", "--", "touch", "/tmp/go")
        assert terminal.wait_for_exit() == 0
    assert [each for each in terminal.shown.splitlines() if "try" in each] == ["[seed-0] try 1", "[seed-0] try 2"]


def test_logs_fall_back_on_the_saved_log(ns, operator, cli):
    crashes_once = f"seq 100; echo life $INCARNATION; [ $INCARNATION = 2 ] && sleep 1 && exit 3; {IDLE}"
    ns.apply(agent("api", real(crashes_once, env=[INCARNATION])), on_demand("job", real(f"{ESCAPES}; {IDLE}")), city())
    ask(ns, "slow", "job")
    eventually(lambda: ns.kubectl("logs", "slow-run", "--limit-bytes=1"), "the run to print")
    cli("cancel", "slow", "--wait")
    ns.wait_gone("pod/slow-run")

    for flags in ((), ("--previous",), ("-f",)):
        done = cli("logs", "slow", *flags)
        assert (done.stdout, done.stderr) == (f"{SAFE}\n", Containing("the saved log of incarnation 1"))
    assert cli("logs", "job").stdout == f"[slow-run] {SAFE}\n"

    # An attempt that comes and goes while the plugin is not looking is made up for, and nothing is shown twice.
    with on_a_terminal(cli.command("logs", "api-0", "-f")) as terminal:
        terminal.wait_for("life 1")
        terminal.process.send_signal(signal.SIGSTOP)
        cli("restart", "api")
        ns.wait("agent/api", sessions=[{"state": "Running", "incarnation": 3}])
        terminal.process.send_signal(signal.SIGCONT)
        terminal.wait_for("life 2", "life 3")
        ns.patch("agent/api", spec={"suspended": True})
        ns.wait_gone("pod/api-0")
    assert sorted(re.findall(r"life \d", terminal.shown)) == ["life 1", "life 2", "life 3"]

    assert cli("logs", "api-0", "--previous").stdout.splitlines() == [*map(str, range(1, 101)), "life 2"]
    assert cli("logs", "api", "-p", "--tail", "1").stdout == "[api-0] life 2\n"


def test_attach_joins_a_terminal_or_says_why_there_is_none(ns, operator, cli, tmp_path):
    script = "trap 'exit 0' TERM; while read -r line; do [ -t 0 ] && echo $CITY_SESSION heard $line; done"
    chat = real(script, stdin=True, tty=True, pod={"terminationGracePeriodSeconds": 1})
    members = agent("chat", chat, replicas=2), on_demand("job", chat), agent("mute"), agent("late", dependsOn=["none"])
    ns.apply(*members, city())
    ns.wait("agent/mute", readyReplicas=1)
    ns.wait("agent/late", state="Blocked")

    assert cli.error("attach", "mute") == Containing("has no terminal", "tty: true", "kubectl exec -it mute-0")
    assert cli.error("attach", "mute", "-c", "mian") == Containing("did you mean main?")
    assert cli.error("attach", "late") == Containing("late-0 is Blocked", "kubectl city why agent/late")
    assert cli.error("attach", "job") == Containing("has no Ready run", "kubectl city run job")

    ask(ns, "talk", "job")
    ns.wait("agent/chat", readyReplicas=2)
    ns.kubectl("wait", "pod/talk-run", "--for=condition=Ready")
    for name, session in (("chat", "chat-0"), ("chat-1", "chat-1"), ("talk", "talk-run"), ("chat", "chat-0")):
        command = cli.command("attach", name, f"--kubeconfig={ns.cluster.kubeconfig}")
        with on_a_terminal(command, KUBECONFIG=str(tmp_path / "none")) as terminal:
            terminal.wait_for(f"Joining {session}", "press")
            terminal.type("hello\r")
            terminal.wait_for(f"{session} heard hello")
    assert ns.wait("agent/chat", readyReplicas=2)["sessions"][0]["incarnation"] == 1  # leaving ended nothing


def test_undo_goes_back_to_what_worked_and_warns_of_gitops(ns, operator, cli):
    good = real()
    ns.apply(agent("api", good), city())
    worked = ns.wait("agent/api", readyReplicas=1)["sessions"][0]["templateHash"]
    assert "nothing to undo" in cli.error("undo", "api")

    for code in (1, 2):
        broken = {"metadata": {"labels": {"added": "too"}}} | real(f"exit {code}", gated=True)
        ns.apply(agent("api", broken))
        ns.wait("agent/api", sessions=[{"exitCode": code}])
    done = cli("undo", "api-0", "--wait")

    assert (done.stdout, done.stderr) == (Containing(f"agent/api went back to template {worked}"), "")
    now = ns.get("agent/api")
    assert (now["spec"]["template"], now["status"]["readyReplicas"]) == (good, 1)
    assert "nothing to undo" in cli.error("undo", "api")

    # A template that became Ready can be undone too.
    ns.patch(
        "agent/api", spec={"template": simulated()}, metadata={"labels": {"kustomize.toolkit.fluxcd.io/name": "x"}}
    )
    ns.wait("agent/api", observed={"previousReadyTemplateHash": worked})
    assert cli("undo", "agent/api").stderr == Containing("warning: Flux manages agent/api")
    assert ns.get("agent/api")["spec"]["template"] == good


def test_a_failed_run_is_undone_and_repeated_as_why_suggests(ns, operator, cli):
    text = 'é "$(x)"\n\n'
    ns.apply(on_demand("echo", real("cat /run/city/input >/dev/termination-log")), city())
    ask(ns, "first", "echo", until="Completed", input="x")
    ns.apply(on_demand("echo", real("exit 3")))
    ns.wait_condition("agent/echo")
    ask(ns, "second", "echo", until="Parked", input=text, timeout="7m")

    assert "agent/echo went back" in cli("undo", "second", "--wait").stdout
    suggested = shlex.split(cli.data("why", "second")["next"]["command"])
    assert suggested[:5] == ["kubectl", "city", "run", "--again", "second"]
    assert cli(*suggested[2:], "--wait", "--name=third").stdout == text

    same = {"agent": "echo", "input": text, "timeout": "7m"}
    assert ns.get("agentrun/third")["spec"].items() >= same.items()
    assert cli.data("run", "--again", "echo", "--run-timeout=1m")["spec"].items() >= (same | {"timeout": "1m"}).items()
    assert cli.data("run", "--again", "first-run")["spec"]["input"] == "x"
    assert "did you mean second?" in cli.error("run", "--again", "secnod")
    completed = ["kubectl", "__complete", "city", "run", "-n", ns.name, "--again", "s"]
    offered = subprocess.run(completed, env=plugin.environment(), capture_output=True, text=True).stdout
    assert offered.split() == ["second", ":4"]
