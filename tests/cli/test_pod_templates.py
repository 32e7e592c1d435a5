"""What `validate` says of pod templates. e2e/test_validate.py checks the same cases against the API server."""

import pytest

from tests.cli.pod_cases import ACCEPTED, DOUBTFUL, REFUSED, agent_with

CITY = "---\napiVersion: cityoperator.dev/v1alpha1\nkind: City\nmetadata: {name: town}\n"


@pytest.mark.parametrize("case", REFUSED)
def test_a_mistake_gets_one_error_that_says_what_to_write(cli, case):
    manifest, expected = REFUSED[case]

    done = cli("validate", "-f", "-", stdin=manifest + CITY)

    (error,) = done.err.splitlines()
    assert error.startswith("<stdin>:4: error: Agent/x spec.")
    assert expected in error
    assert done.code == 1


@pytest.mark.parametrize("case", DOUBTFUL)
def test_what_may_run_is_only_a_warning(cli, case):
    manifest, expected = DOUBTFUL[case]

    done = cli("validate", "-f", "-", stdin=manifest + CITY)

    assert (done.code, len(done.err.splitlines())) == (0, 1)
    assert expected in done.err


@pytest.mark.parametrize("case", ACCEPTED)
def test_what_the_operator_runs_is_valid(cli, case):
    assert cli("validate", "-f", "-", stdin=ACCEPTED[case][0] + CITY) == (0, "2 objects valid\n", "")


def test_all_mistakes_are_reported_at_once_each_at_its_line(cli):
    manifest = """\
apiVersion: cityoperator.dev/v1alpha1
kind: Agent
metadata: {name: Baker}
spec:
  city: town
  startTimeout: 45
  workspace: {}
  dependson: [oven]
  template:
    spec:
      containers:
        - name: Knead
          image: dough:2
          ports:
            - containerPort: 0
              protocol: sctp
          volumeMounts:
            - {name: flour, mountPath: /flour}
            - {name: cityoperator-workspace, mountPath: /workspace}
          resorces:
            requests: {cpu: 3}
            limits: {cpu: 2}
"""
    found = cli("validate", "-f", "-", "-o", "json", stdin=manifest + CITY).data["findings"]

    assert [(each["line"], each["field"].rpartition(".")[2]) for each in found] == [
        *[(3, "name"), (6, "startTimeout"), (8, "dependson"), (12, "name"), (15, "containerPort"), (16, "protocol")],
        *[(18, "name"), (19, "mountPath"), (20, "resorces"), (21, "cpu"), (8, "dependsOn[0]")],
    ]


@pytest.mark.parametrize(
    "manifest",
    [
        agent_with("container", 'image: "app:{{ .Values.version }}"'),
        agent_with("container", 'image: "app:${VERSION}"'),
        agent_with("container", 'name: "{{ .Release.Name }}-app"'),
        agent_with("container", "resources: {limits: {memory: $MEMORY}}"),
        agent_with("agent", 'replicas: "{{ replicas }}"'),
        agent_with("agent", "replicas: {{ .Values.replicas }}"),
        "{{- if .Values.enabled }}\n" + agent_with("agent", "") + "{{- end }}\n",
        'metadata:\n  labels:\n    {{- include "labels" . | nindent 4 }}\n',
    ],
)
def test_a_file_that_is_still_a_template_is_to_be_rendered(cli, manifest):
    done = cli("validate", "-f", "-", stdin=manifest + CITY)

    (error,) = done.err.splitlines()
    assert (done.code, "so render" in error) == (1, True)


def test_an_object_too_large_for_a_client_side_apply_is_a_warning(cli):
    def warnings(letters):
        return cli("validate", "-f", "-", stdin=agent_with("container", f"args: [{'ж' * letters}]") + CITY).err

    assert warnings(120_000) == ""
    assert "warning: Agent/x: is too large for `kubectl apply`" in warnings(140_000)
