"""Tasks, and the input and output of finite work, in real containers."""

import hashlib
import json
import re

from e2e.harness.finite import INCARNATION, ask, create, has_ended, most_running, on_demand, task
from e2e.harness.manifests import IDLE, IMAGE, agent, city, real, run
from e2e.harness.outputs import PAUSE
from e2e.harness.waiting import Containing, eventually

# In City east the early sessions are the slow ones; in west, the late ones.
BATCH = f"""
[ $CITY_INDEX = 1 ] && {{ {IDLE}; }}
case $CITY_NAME-$((CITY_INDEX % 4)) in east-0|east-1|west-3) sleep 2;; esac
case $CITY_INDEX-$INCARNATION in
  5-*) echo 'out of cheese'; {PAUSE}; exit 3;;
  9-*) printf 'all done' >/dev/termination-log;;
  12-1) exit 1;;
  *) printf '{{"index": %d}}' $CITY_INDEX >/dev/termination-log;;
esac
"""
AWKWARD = "\"double\" 'single' `date` $(CITY_NAME) $$ ${HOME} \\n %s <&>\n"
AWKWARD += "\ttwo\r\n\x1b[31m é e\u0301 日本 עברית 🦀\u2028 \n\n"


def timeless(status, name):
    text = re.sub(r'"\d{4}-\d\d-\d\dT[^"]+"', "null", json.dumps(status))
    return json.loads(re.sub(r"\.\w{8}\.log", ".log", text).replace(name, "batch"))  # saved logs are named by UIDs


def test_sixteen_sessions_end_the_same_whatever_their_timing(ns, pods, operator):
    names, policy = ("east", "west"), {"timeout": "20s", "attempts": 2, "parallelism": 4, "output": "JSON"}
    for name in names:
        ns.apply(city(name))
        ns.wait_condition(f"city/{name}")
        ns.apply(task(name, real(BATCH, env=[INCARNATION]), city=name, replicas=16, task=policy))

    east, west = (ns.wait(f"agent/{name}", 240, state="Parked", readyReplicas=13) for name in names)

    parked = {1: "TimedOut", 5: "Crashed", 9: "InvalidOutput"}
    assert [(each["name"], each["state"], each["reason"]) for each in east["sessions"]] == [
        (f"east-{index}", "Parked" if index in parked else "Completed", parked.get(index, "Completed"))
        for index in range(16)
    ]
    completed = [each for each in east["sessions"] if each["state"] == "Completed"]
    assert [json.loads(each["output"])["index"] for each in completed] == [i for i in range(16) if i not in parked]
    assert (east["sessions"][5]["exitCode"], east["sessions"][5]["lastLog"]) == (3, ["out of cheese"])
    assert [index for index in range(16) if len(pods.events("created", f"east-{index}")) > 1] == [1, 5, 9, 12]
    assert timeless(east, "east") == timeless(west, "west")
    ns.wait_condition("agent/east", "Stalled", message=Containing("13 completed, 3 parked"))
    ns.wait_gone("pod/east-1", "pod/west-1")
    eventually(lambda: all(map(has_ended, ns.list("pod"))), "every process to end")
    assert [most_running(pods, name) for name in names] == [4, 4]


def test_a_task_gates_a_service_and_only_a_restart_runs_it_again(ns, pods, operator):
    fails_once = real("[ $CITY_INDEX-$INCARNATION != 1-1 ]", env=[INCARNATION])
    migrate = task("migrate", fails_once, replicas=2, task={"attempts": 1})
    ns.apply(migrate, agent("api", dependsOn=["migrate"]), city())
    ns.wait("agent/migrate", state="Parked", readyReplicas=1)
    ns.wait("agent/api", state="Blocked", message=Containing("migrate", "parked in migrate-1", "code 1"))
    assert not pods.events("created", "api-0")

    ns.kubectl("annotate", "cityagent", "migrate", "cityoperator.dev/restartedAt=1")

    ns.wait_condition("agent/api")
    assert pods.wait("created", "migrate-1", nth=2) < pods.wait("created", "api-0")
    done = ns.wait("agent/migrate", state="Completed")["sessions"]

    ns.apply(migrate)
    ns.delete("pod/migrate-0")
    ns.wait_gone("pod/migrate-0")
    operator.kill()
    ns.delete("pod/migrate-1")
    operator.start()
    ns.kubectl("annotate", "city", "town", "cityoperator.dev/restartedAt=1")

    pods.wait("ready", "api-0", nth=2)
    assert ns.get("agent/migrate")["status"]["sessions"] == done
    assert sorted(pods.names("created")) == ["api-0", "api-0", "migrate-0", "migrate-1", "migrate-1"]


def test_input_and_output_arrive_byte_for_byte_or_not_at_all(ns, operator):
    echo = real("cat /run/city/input >/dev/termination-log")
    digest = real("sha256sum </run/city/input >/dev/termination-log")
    digest["spec"]["containers"].append({"name": "helper", "image": IMAGE, "command": ["sh", "-c", IDLE]})
    largest = (AWKWARD * 100).encode().ljust(64 * 1024, b"x")
    ns.apply(on_demand("echo", echo, task={"attempts": 3}), on_demand("digest", digest), city())
    create(ns, run("largest", agent="digest", input=largest.decode()))
    create(ns, run("long", agent="echo", input="x" * 4096))

    assert ask(ns, "awkward", "echo", until="Completed", input=AWKWARD)["output"] == AWKWARD
    assert ns.wait("agentrun/largest", state="Completed")["output"].split()[0] == hashlib.sha256(largest).hexdigest()
    ns.wait("agentrun/long", state="Parked", reason="OutputTooLarge", output=None, incarnation=1)
    ns.wait_gone("pod/largest-run")  # its second container would run for good


def test_while_the_operator_is_down_the_kubelet_ends_a_hang_and_a_lost_pod_has_failed(ns, pods, operator):
    ns.apply(task("lost", task={"attempts": 1}), city())
    ns.wait("agent/lost", state="Running")
    ns.apply(task("hang", real(), startTimeout="10s", task={"timeout": "10s", "attempts": 1}))
    pods.wait("created", "hang-0")
    operator.kill()

    ns.delete("pod/lost-0")
    eventually(lambda: has_ended(ns.get("pod/hang-0")), "the kubelet to end the pod")  # with exit code 0
    operator.start()

    ns.wait("agent/hang", sessions=[{"state": "Parked", "reason": "TimedOut"}])
    ns.wait("agent/lost", sessions=[{"state": "Parked", "reason": "PodLost"}])
