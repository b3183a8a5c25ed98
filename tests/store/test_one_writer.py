"""A checkpoint or a record has one writer, and any number of readers."""

import errno
import os
import signal
import tempfile
from contextlib import chdir, contextmanager

import pandas as pd
import pytest

import ceraf
from ceraf._store import locks
from support import BOX, Spy, output_of, posix_only, rugged, wait_until

WAITING = """
    import os, sys, time, ceraf
    def fun(x):
        fun.calls += 1
        if fun.calls == 21:
            if not sys.argv[1:] or os.fork() == 0:  # a child speaks only once it runs
                with open("waiting", "w") as file:
                    print(os.getpid(), file=file)
            time.sleep(100)
        return abs(x).sum()
    fun.calls = 0
    ceraf.minimize(fun, [(-1, 1)] * 2, checkpoint="run", record="calls.csv", max_evals=50)
"""
FILES = {"checkpoint": "run", "record": "calls.csv"}

pytestmark = pytest.mark.usefixtures("folders")


def start_waiting(start_script, *argv):
    process = start_script(WAITING, *argv)
    wait_until(lambda: os.path.exists("waiting") and os.path.getsize("waiting"))
    return process


def check_that_it_resumes():
    spy = Spy()
    assert ceraf.minimize(spy, BOX, max_evals=50, **FILES).nfev == 50
    assert spy.calls == 30 and pd.read_csv("calls.csv").call.tolist() == list(range(1, 51))


def test_a_second_run_is_refused_and_a_third_resumes_after_a_kill(start_script):
    process = start_waiting(start_script)
    for files in (FILES, {"checkpoint": "run"}, {"checkpoint": "other", "record": "calls.csv"}):
        name = "run" if files["checkpoint"] == "run" else "calls.csv"
        with pytest.raises(BlockingIOError, match=f"in use.*{name}'"):
            ceraf.minimize(pytest.fail, BOX, **files)
    assert len(pd.read_csv("calls.csv")) == 20 >= ceraf.Optimizer.load("run").result.nfev
    process.kill()
    process.wait()
    check_that_it_resumes()
    assert not [name for name in os.listdir() if name.endswith("lock")]


@posix_only
def test_a_forked_child_does_not_keep_the_lock(start_script, tmp_path):
    process = start_waiting(start_script, "fork")
    try:
        process.kill()
        process.wait()
        check_that_it_resumes()
    finally:
        os.kill(int((tmp_path / "waiting").read_text()), signal.SIGKILL)


@posix_only
def test_a_forked_child_that_leaves_the_block_does_not_free_the_lock(start_script):
    script = """
        import os, sys
        from ceraf._store.locks import WriteLock
        with WriteLock(os.path.abspath("run"), "checkpoint"):
            if os.fork() == 0:
                sys.exit()
            os.wait()
            try:
                WriteLock(os.path.abspath("run"), "checkpoint").__enter__()
            except BlockingIOError:
                print("refused")
    """
    assert output_of(start_script(script)) == "refused\n"


needs_root = pytest.mark.skipif(
    not hasattr(os, "geteuid") or os.geteuid() != 0, reason="acts as two users"
)


@contextmanager
def as_user(number, umask=0o022):
    before = os.umask(umask)
    os.setegid(number)
    os.seteuid(number)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.umask(before)


@pytest.fixture(params=[0o777, 0o1777], ids=["open", "sticky"])
def shared_folder(request):
    # Other users may be unable to read the modules that a run loads.
    ceraf.minimize(rugged, BOX, max_evals=5, **FILES)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, chdir(folder):
        os.chmod(folder, request.param)
        yield


def check_that_another_user_is_refused():
    with as_user(60002):
        for name, path in FILES.items():
            with pytest.raises(BlockingIOError, match=f"{name} is in use"):
                ceraf.minimize(pytest.fail, BOX, **{name: path})
        with pytest.raises(BlockingIOError, match="in use"):
            ceraf.Optimizer(BOX).save("run")


@needs_root
@pytest.mark.parametrize("umask", [0o022, 0o077])
def test_a_second_user_is_refused(umask, shared_folder, monkeypatch):
    def rival(state):
        os.seteuid(0)
        check_that_another_user_is_refused()
        return True

    monkeypatch.setattr("ceraf._api.optimizer._LOCK_SECONDS", 0.01)
    with as_user(60001, umask):
        assert ceraf.minimize(rugged, BOX, callback=rival, **FILES).stop is ceraf.Stop.CALLBACK
    assert sorted(os.listdir()) == ["calls.csv", "run"]


@needs_root
@pytest.mark.parametrize("umask", [0o022, 0o077])
def test_the_lock_files_of_earlier_releases_keep_a_second_user_out(
    umask, shared_folder, monkeypatch
):
    import fcntl

    monkeypatch.setattr("ceraf._api.optimizer._LOCK_SECONDS", 0.01)
    with (
        as_user(60001, umask),
        open(".run.ceraf-lock", "w") as first,
        open(".calls.csv.ceraf-lock", "w") as second,
    ):
        fcntl.flock(first, fcntl.LOCK_EX)
        fcntl.flock(second, fcntl.LOCK_EX)
        os.seteuid(0)
        check_that_another_user_is_refused()


@needs_root
def test_the_lock_files_of_another_users_killed_run_do_no_harm(shared_folder):
    with as_user(60001, 0o077):
        locks.WriteLock(os.path.abspath("run"), "checkpoint").__enter__()
        locks._close_inherited()
    with as_user(60001):
        open(".calls.csv.ceraf-lock", "w").close()  # as earlier releases made it
    with as_user(60002):
        assert ceraf.minimize(rugged, BOX, max_evals=5, **FILES).nfev == 5


@posix_only
def test_a_lock_file_that_its_holder_removes_meanwhile_is_made_anew(monkeypatch):
    def late(file, is_taken=locks._is_taken):
        monkeypatch.setattr(locks, "_is_taken", is_taken)
        os.remove(".run.ceraf-lock")
        return is_taken(file)

    monkeypatch.setattr(locks, "_is_taken", late)
    with locks.WriteLock(os.path.abspath("run"), "checkpoint"), pytest.raises(BlockingIOError):
        ceraf.minimize(pytest.fail, BOX, checkpoint="run")


def test_a_run_leaves_no_audit_hook(start_script):
    """One would slow all of the user's Python, for good."""
    script = """
        import sys, ceraf
        sys.addaudithook(lambda event, _: event == "sys.addaudithook" and print("hooked"))
        print(ceraf.minimize(sum, [(0, 1)], max_evals=5, checkpoint="run", record="r").nfev)
    """
    assert output_of(start_script(script)) == "5\n"


@posix_only
def test_by_any_path(tmp_path):
    def rivals(state):
        os.symlink("run", "link")
        os.symlink(tmp_path, "folder")
        os.link("calls.csv", "hard.csv")
        for files in (
            {"checkpoint": "link"},
            {"checkpoint": tmp_path / "folder" / "run"},
            {"record": "folder/calls.csv"},
            {"record": "hard.csv"},
            {"record": "run"},
        ):
            with pytest.raises(BlockingIOError, match="in use"):
                ceraf.minimize(pytest.fail, BOX, **files)
        return True

    assert ceraf.minimize(rugged, BOX, callback=rivals, **FILES).stop is ceraf.Stop.CALLBACK


@posix_only
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_does_not_stop_the_run(code, monkeypatch):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    ceraf.minimize(rugged, BOX, max_evals=20, **FILES)
    ceraf.Optimizer.load("run").save("run")
    check_that_it_resumes()
    assert sorted(os.listdir()) == ["calls", "calls.csv", "run"]


def test_an_optimizer_does_not_save_over_a_run_that_is_going(monkeypatch):
    def save(state):
        with pytest.raises(BlockingIOError, match="in use"):
            ceraf.Optimizer(BOX).save("run")
        return True

    monkeypatch.setattr("ceraf._api.optimizer._LOCK_SECONDS", 0.01)
    assert ceraf.minimize(rugged, BOX, callback=save, checkpoint="run").stop is ceraf.Stop.CALLBACK


def test_a_save_that_would_lose_anothers_value_is_refused():
    maker = ceraf.Optimizer(BOX)
    trials = [maker.take(), maker.take()]
    maker.save("lab")
    first, second = ceraf.Optimizer.load("lab"), ceraf.Optimizer.load("lab")
    first.give(trials[0].id, 1)
    second.give(trials[1].id, 2)
    first.save("lab")
    for stale in (second, maker):
        with pytest.raises(RuntimeError, match="lab has changed"):
            stale.save("./lab")
    first.save("lab")
    second.save("elsewhere")
    assert ceraf.Optimizer.load("lab").result.fun == 1
    ceraf.Optimizer(BOX).save("lab")
    assert ceraf.Optimizer.load("lab").result.nfev == 0


def test_processes_that_race_to_give_and_save_lose_nothing(start_script):
    lab = ceraf.Optimizer(BOX, noisy=False)
    ids = [lab.take().id for _ in range(40)]
    lab.save("lab")
    script = """
        import os, sys, time, ceraf
        open(f"ready{sys.argv[1]}", "w").close()
        while sum(name.startswith("ready") for name in os.listdir()) < 2:
            time.sleep(0.001)
        for trial in map(int, sys.argv[1:]):
            while True:
                lab = ceraf.Optimizer.load("lab")
                lab.give(trial, trial)
                try:
                    lab.save("lab")
                    break
                except (RuntimeError, BlockingIOError):
                    pass
    """
    for process in [start_script(script, *ids[::2]), start_script(script, *ids[1::2])]:
        output_of(process)
    assert ceraf.Optimizer.load("lab").result.nfev == 40
