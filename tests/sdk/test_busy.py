"""`busy` never lets a job begin that a busyCheck could miss."""

import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from city_agent import CityError, Draining, _drain, aio, busy, drain_notice


@pytest.fixture
def mark(root):
    return root / "tmp/busy"


@pytest.fixture
def notice(root):
    return root / "run/city/drain"


def test_the_session_is_busy_only_within_the_block(mark):
    def job():
        with busy():
            assert mark.exists()
            raise KeyError

    with pytest.raises(KeyError):
        job()
    assert not mark.exists()


def test_a_notice_that_comes_just_before_the_mark_is_seen(mark, notice, monkeypatch):
    class Late(_drain._Mark):
        def __init__(self, file):
            notice.write_text("Idle")
            super().__init__(file)

    monkeypatch.setattr(_drain, "_Mark", Late)
    with pytest.raises(Draining, match="Idle"), busy(timeout=0):
        pytest.fail("a job began")
    assert not mark.exists()


def test_a_job_that_has_begun_may_be_busy_again(mark, notice):
    with busy():
        notice.write_text("Idle")
        with busy(timeout=0):
            assert drain_notice() == "Idle"
        assert mark.exists()
    assert not mark.exists()


async def test_work_waits_until_the_drain_is_called_off(mark, notice):
    async def job():
        async with aio.busy():
            return mark.exists(), drain_notice()

    notice.write_text("Suspended")
    waiting = asyncio.create_task(job())
    with pytest.raises(Draining):
        async with aio.busy(timeout=0.01):
            pytest.fail("a job began")
    assert not waiting.done()
    assert not mark.exists()

    notice.write_text("")

    assert await waiting == (True, None)


def test_the_mark_stays_until_the_last_thread_has_left(mark):
    def job(_):
        with busy():
            return all(mark.exists() for _ in range(5))

    with ThreadPoolExecutor(3) as threads:
        assert all(threads.map(job, range(1000)))
    assert not mark.exists()


def test_a_command_is_busy_until_it_ends_even_after_sigterm(mark):
    script = 'trap "echo told" TERM; echo "$@"; until read -r _; do :; done; exit 9'
    program = [sys.executable, "-m", "city_agent", "busy", "--", "sh", "-c", script, "sh", "--", "--file"]
    with subprocess.Popen(program, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as job:
        assert job.stdout.readline() == "-- --file\n"
        with busy():
            pass
        job.terminate()
        assert job.stdout.readline() == "told\n"
        assert mark.exists()
        job.communicate("\n")
    assert job.returncode == 9
    assert not mark.exists()


def test_a_command_does_not_begin_during_a_drain(notice, command):
    assert command("drain-notice").returncode == 1
    notice.write_text("MaxAge")
    done = command("busy", "--timeout", "0", "--", "echo", "began")
    assert (done.returncode, done.stdout) == (75, b"")
    assert command("drain-notice").stdout == b"MaxAge\n"


def test_the_next_job_removes_the_mark_of_a_process_that_was_killed(mark):
    mark.touch()
    with busy():
        pass
    assert not mark.exists()


def test_a_mark_that_cannot_be_made_is_an_error(root):
    with pytest.raises(CityError, match=r"cannot create .*absent/busy"), busy(file=root / "absent/busy"):
        pytest.fail("a job began")
