import pytest

from city_operator.cli import arguments
from tests.cli.seeing import as_yaml
from tests.simulation import agent, city


@pytest.mark.parametrize(
    "typed",
    [
        "plan -f=c.yaml -f=a.yaml -n=x -o=json",
        "plan -fc.yaml,a.yaml -nx -ojson",
        "--namespace=x -o json plan --filename=. --diff=false --recursive=true",
        "-n=x -f . -R plan --output json",
    ],
)
def test_flags_take_the_forms_of_kubectl(cli, tmp_path, typed):
    (tmp_path / "c.yaml").write_text(as_yaml(city()))
    (tmp_path / "a.yaml").write_text(as_yaml(agent("a")))

    done = cli(*typed.split())

    assert done == cli("plan", "-f", ".", "-n", "x", "-o", "json")
    assert done.data["items"][0]["start"] == [["a"]]


def test_a_value_that_looks_like_a_flag_is_left_alone():
    typed = ["run", "job", "--input", "-o=json", "--wait=maybe"]

    assert arguments.normalized(typed) == typed


def test_a_file_may_have_a_comma_in_its_name(cli, tmp_path):
    (tmp_path / "a,b.yaml").write_text(as_yaml(city()))

    assert cli("validate", "-f", "a,b.yaml").out == "1 object valid\n"


@pytest.mark.parametrize(("path", "reason"), [("", "empty path"), ("a,", "empty path"), ("a" * 999, "cannot be read")])
def test_a_path_that_names_nothing_is_refused(cli, tmp_path, path, reason):
    (tmp_path / "c.yaml").write_text(as_yaml(city()))

    done = cli("validate", "-f", path)

    assert (done.code, reason in done.err) == (1, True)


def test_an_empty_path_is_not_taken_for_empty_input(cli):
    done = cli("run", "job", "--input-file", "")

    assert (done.code, "--input-file has an empty path" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("typed", "expected"),
    [("-n x logs -f=true api", "logs -n x -f api"), ("-f logs api", "logs -f api")],
)
def test_f_takes_no_value_with_logs(typed, expected):
    assert arguments.normalized(typed.split()) == expected.split()


@pytest.mark.parametrize("typed", ["run", "run job --again r", "run --again r --input x", "logs api -f --previous"])
def test_flags_that_do_not_go_together_are_refused(cli, typed):
    assert cli(*typed.split()).code == 2
