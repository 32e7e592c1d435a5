"""Helpers for the tests of `import`."""

import yaml

IMAGE = ("--image", "agents:1")


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())


class Imported:
    """What `import` printed, by kind and name."""

    def __init__(self, done):
        assert done.code == 0, done.err
        self.text, self.report = done.out, done.err
        self.summary = done.err.splitlines()[0]
        self._documents = list(yaml.safe_load_all(done.out))
        (self.city,) = self._all("City", "spec").values()
        self.orders = self._all("Order", "spec")
        runners = {each["agent"] for each in self.orders.values()}
        self.agents = {name: each for name, each in self._all("Agent", "spec").items() if name not in runners}

    def _all(self, kind, field):
        return {each["metadata"]["name"]: each[field] for each in self._documents if each["kind"] == kind}

    def template(self, agent):
        return self._all("Agent", "spec")[agent]["template"]

    def container(self, agent):
        return self.template(agent)["spec"]["containers"][0]

    def command(self, agent):
        """The script that the shell is given, once the kubelet has turned $$ into $."""
        return self.container(agent)["command"][2].replace("$$", "$")

    def env(self, agent):
        return {each["name"]: each["value"] for each in self.container(agent).get("env", [])}

    def files(self, agent):
        """What is mounted from a ConfigMap, by its path in the pod."""
        volumes = self.template(agent)["spec"].get("volumes", [])
        data = {
            each["name"]: self._all("ConfigMap", "data")[each["configMap"]["name"]]
            for each in volumes
            if "configMap" in each
        }
        mounts = self.container(agent).get("volumeMounts", [])
        return {each["mountPath"]: data[each["name"]][each["subPath"]] for each in mounts if each["name"] in data}
