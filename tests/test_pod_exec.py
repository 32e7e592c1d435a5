"""Telling a program's own exit code 1 from a container runtime's."""

import pytest

from city_operator.kube.pod_exec import never_ran


@pytest.mark.parametrize(
    ("stderr", "expected"),
    [
        ("executable file `busy` not found in $PATH: No such file or directory", True),
        ("the path `/bin/busy` exists but it is not executable: Operation not permitted", True),
        ("open `/bin/busy`: Permission denied", True),
        ("open executable: Permission denied", True),
        ("exec container process (missing dynamic library?) `/bin/busy`: No such file or directory", True),
        ("", False),
        ("cannot open `/run/not-busy`: No such file or directory", False),
    ],
)
def test_crun_could_not_start_the_program(stderr, expected):
    assert never_ran("busy", stderr) is expected
