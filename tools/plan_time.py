"""Prints the processor time that `kubectl-city plan` takes for chains of Agents, start-up included."""

import resource
import subprocess
import sys
from pathlib import Path

from city_operator.api.names import API_VERSION

AGENT = """---
apiVersion: {version}
kind: Agent
metadata: {{name: a{index}}}
spec:
  city: town
  dependsOn: [{before}]
  template: {{spec: {{containers: [{{name: main, image: "busybox:1.37", command: [sleep, "86400"]}}]}}}}
"""


def seconds(size: int) -> float:
    city = f"apiVersion: {API_VERSION}\nkind: City\nmetadata: {{name: town}}\n"
    agents = (AGENT.format(version=API_VERSION, index=n, before=f"a{n - 1}" if n else "") for n in range(size))
    command = [str(Path(sys.executable).with_name("kubectl-city")), "plan", "-f", "-"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, input=city + "".join(agents), text=True, stdout=subprocess.DEVNULL, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    for agent_count in (1, 1000, 5000, 10_000):
        print(f"{agent_count:>6} Agents  {seconds(agent_count):5.1f} s", flush=True)
