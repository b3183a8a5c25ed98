import errno
import os
import random
import re
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ceraf
from ceraf._problem.methods import METHODS
from ceraf._store import checkpoint
from support import (
    BOX,
    Spy,
    assert_same,
    failing_on,
    output_of,
    posix_only,
    rugged,
    sphere,
    wait_until,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ceraf"


def saved_calls(path):
    return ceraf.Optimizer.load(path).result.nfev if path.exists() else 0


@pytest.mark.parametrize("options", [{}, {"constraints": lambda x: 0.5 - x, "batch_size": 8}])
def test_a_run_in_parts_equals_the_whole_and_repeats_no_call(method, options, path):
    whole, parts = Spy(rugged), Spy(rugged)
    options = {"method": method, "seed": 0, **options}
    expected = ceraf.minimize(whole, BOX, max_evals=1000, **options)
    for budget in (333, 666, 1000, 1000):
        result = ceraf.minimize(parts, BOX, max_evals=budget, checkpoint=path, **options)
        assert result.nfev == parts.calls == budget
    assert np.array_equal(parts.points, whole.points)
    assert_same(result, expected)
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_keeps_the_values_of_an_unfinished_batch(method, kind, path):
    options = {"method": method, "seed": 0, "max_evals": 500, "batch_size": 16}
    with pytest.raises(kind):
        ceraf.minimize(failing_on(50, kind(), rugged), BOX, checkpoint=path, **options)
    rest = Spy(rugged)
    result = ceraf.minimize(rest, BOX, checkpoint=path, **options)
    assert rest.calls == 500 - 49
    assert_same(result, ceraf.minimize(rugged, BOX, **options))


def test_seed_and_batch_size_are_adopted_unless_given(path):
    first = ceraf.minimize(rugged, BOX, max_evals=100, batch_size=7, checkpoint=path)
    resumed = ceraf.minimize(rugged, BOX, max_evals=300, checkpoint=path)
    assert_same(resumed, ceraf.minimize(rugged, BOX, max_evals=300, batch_size=7, seed=first.seed))


def test_a_smaller_budget_returns_what_is_stored(path):
    first = ceraf.minimize(rugged, BOX, max_evals=100, checkpoint=path)
    again = ceraf.minimize(pytest.fail, BOX, max_evals=10, checkpoint=path)
    assert (again.nfev, again.fun) == (100, first.fun)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bounds": [(-1, 1), (-1, 2)]}, r"bounds\[1\] is \(-1.0, 1.0\) there and \(-1.0, 2.0\)"),
        ({"bounds": BOX * 2}, "number of variables"),
        ({"method": "de"}, "method is 'sade' there"),
        ({"method": ceraf.SADE(cross_rate=0.3)}, "cross_rate"),
        ({"seed": 1}, "seed"),
        ({"batch_size": 3}, "batch_size"),
        ({"x0": [0, 0]}, "x0"),
        ({"integrality": [False, True]}, r"integrality\[1\]"),
        ({"constraints": [sum, sum]}, "number of constraints"),
        ({"constraints": lambda x: x}, "constraints must give 1 values"),
        ({"solve": ceraf.maximize}, "maximize"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left_alone(change, words, path):
    options = {"bounds": BOX, "method": "sade", "seed": 0, "constraints": sum, "checkpoint": path}
    ceraf.minimize(rugged, max_evals=50, **options)
    before = path.read_bytes()
    options |= change
    with pytest.raises(ValueError, match=words):
        options.pop("solve", ceraf.minimize)(rugged, max_evals=100, **options)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: b"", "damaged"),
        (lambda data: b"my thesis, the only copy", "not a ceraf checkpoint"),
        (lambda data: data[:8] + (99).to_bytes(4, "little") + data[12:], "newer"),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(method, spoil, words, path):
    ceraf.minimize(rugged, BOX, method=method, max_evals=50, checkpoint=path)
    path.write_bytes(spoiled := spoil(path.read_bytes()))
    with pytest.raises(ValueError, match=f"{path.name}.*{words}"):
        ceraf.minimize(pytest.fail, BOX, method=method, checkpoint=path)
    assert path.read_bytes() == spoiled


@pytest.fixture(scope="module", params=METHODS)
def sound(request, tmp_path_factory):
    """A checkpoint's bytes, and a path to put changed copies at."""
    path = tmp_path_factory.mktemp("loader") / "run"
    settings = METHODS[request.param]
    method = settings() if request.param == "auto" else settings(population=6)
    ceraf.minimize(rugged, BOX, method=method, max_evals=2000, seed=0, checkpoint=path)
    return path.read_bytes(), path


def altered(data, place, byte):
    index = int(place * len(data))
    return data[:index] + bytes([data[index] ^ byte]) + data[index + 1 :]


places, flips = st.floats(0, 1, exclude_max=True), st.integers(1, 255)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(place=places, byte=flips)
def test_the_loader_refuses_any_cut_or_altered_file(sound, place, byte):
    data, path = sound
    for spoiled in (data[: int(place * len(data))], altered(data, place, byte)):
        path.write_bytes(spoiled)
        with pytest.raises(ValueError, match="checkpoint"):
            ceraf.Optimizer.load(path)


def test_the_loader_does_not_rely_on_the_checksum(sound):
    """A change under a correct checksum is refused, or gives a run that stays in its box."""
    data, path = sound
    rng, refused = random.Random(0), 0
    for _ in range(300):
        body = altered(data[:-4], rng.random(), rng.randint(1, 255))
        path.write_bytes(body + zlib.crc32(body).to_bytes(4, "little"))
        try:
            optimizer = ceraf.Optimizer.load(path)
            for _ in range(3):
                points, (lower, upper) = optimizer.ask(), optimizer.result.bounds.T
                assert np.all((lower <= points) & (points <= upper))
                optimizer.tell(np.arange(len(points)))
        except ValueError:
            refused += 1
    assert 0 < refused < 300


@pytest.mark.parametrize("name", ["missing/run", "."])
def test_an_unusable_path_is_found_before_the_first_call(name, tmp_path):
    with pytest.raises(OSError, match=tmp_path.name):
        ceraf.minimize(pytest.fail, BOX, checkpoint=tmp_path / name)


def fill_the_disk(monkeypatch):
    def fsync(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)


def test_a_failing_write_keeps_the_old_file_and_the_result(path, monkeypatch):
    ceraf.minimize(rugged, BOX, max_evals=100, checkpoint=path)
    before, spy = path.read_bytes(), Spy(rugged)
    fill_the_disk(monkeypatch)
    with pytest.raises(OSError, match="No space") as caught:
        ceraf.minimize(spy, BOX, max_evals=200, checkpoint=path)
    assert caught.value.ceraf_result.nfev == 100 + spy.calls > 100
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


def test_a_failing_write_does_not_hide_the_objectives_exception(path, monkeypatch):
    def fun(x):
        if spy.calls == 50:
            fill_the_disk(monkeypatch)
            raise ZeroDivisionError
        return 0.0

    spy = Spy(fun)
    monkeypatch.setattr(checkpoint, "SAVE_SECONDS", 600)
    with pytest.raises(ZeroDivisionError, match="out of date"):
        ceraf.minimize(spy, BOX, max_evals=100, checkpoint=path)


@pytest.mark.parametrize("workers", [1, map])
def test_values_are_saved_while_a_later_call_is_slow(workers, path, monkeypatch):
    def fun(x):
        if spy.calls == 8:
            wait_until(lambda: saved_calls(path) == 7)
        return 0.0

    spy = Spy(fun)
    monkeypatch.setattr(checkpoint, "SAVE_SECONDS", 0.1)
    result = ceraf.minimize(spy, BOX, method="de", max_evals=9, checkpoint=path, workers=workers)
    assert result.nfev == saved_calls(path) == 9


@posix_only
def test_the_file_stays_put_through_a_link_and_a_change_of_directory(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    os.mkdir("case")
    os.symlink(path, "link")
    ceraf.minimize(
        lambda x: os.chdir(path.parent / "case") or 0, BOX, max_evals=5, checkpoint="link"
    )
    assert saved_calls(path) == 5 and (path.parent / "link").is_symlink()


def test_a_compiled_run_resumes_too(method, path):
    function = ceraf.functions.get("Shekel1")
    options = {"fun": function, "bounds": function.bounds, "method": method, "seed": 0}
    ceraf.minimize(max_evals=1234, checkpoint=path, **options)
    resumed = ceraf.minimize(max_evals=5000, checkpoint=path, **options)
    assert_same(resumed, ceraf.minimize(max_evals=5000, **options))


@posix_only
@pytest.mark.parametrize("name", ["auto", "ceraf"])
def test_sigkill_at_random_moments_loses_nothing_that_was_saved(name, path, start_script):
    script = """
        import sys, time, ceraf
        ceraf._store.checkpoint.SAVE_SECONDS = float(sys.argv[2])
        def fun(x):
            time.sleep(float(sys.argv[3]))
            return abs(x - 0.3).sum()
        result = ceraf.minimize(
            fun, [(-1, 1)] * 2, method=sys.argv[1], seed=0, max_evals=10_000, checkpoint="run.ceraf"
        )
        print(result.to_json())
    """
    rng = random.Random(0)
    for _ in range(4):
        before = saved_calls(path)
        # Saving without a pause makes it likely that the kill meets a write.
        process = start_script(script, name, 0.0001, 0.0005)
        wait_until(lambda before=before: saved_calls(path) > before)
        time.sleep(rng.uniform(0, 0.15))
        process.kill()
        process.wait()
        assert before < saved_calls(path) < 10_000
    result = ceraf.Result.from_json(output_of(start_script(script, name, 2, 0)))
    options = {"method": name, "seed": 0, "max_evals": 10_000}
    assert_same(result, ceraf.minimize(lambda x: abs(x - 0.3).sum(), BOX, **options))


@posix_only
def test_the_file_keeps_its_permissions(tmp_path):
    path = tmp_path / "run"
    ceraf.minimize(sphere, BOX, max_evals=5, checkpoint=path)
    path.chmod(0o600)
    ceraf.minimize(sphere, BOX, max_evals=9, checkpoint=path)
    assert path.stat().st_mode & 0o777 == 0o600


def test_slow_saves_are_spaced_out_and_no_state_is_saved_twice(tmp_path, monkeypatch):
    from ceraf._store import checkpoint

    now, saves = [0.0], []

    def write(path, data):
        now[0] += 5
        saves.append(data)

    def fun(x):
        now[0] += 0.1
        return sphere(x)

    monkeypatch.setattr(checkpoint, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(checkpoint, "write", write)
    options = {"max_evals": 10_000, "callback": lambda state: None, "checkpoint": tmp_path / "run"}
    ceraf.minimize(fun, BOX, method="de", **options)
    assert 0.05 < 5 * len(saves) / now[0] < 0.1 and len(set(saves)) == len(saves)


def test_a_serial_run_resumed_on_many_workers_uses_them(tmp_path):
    options, calls = {"seed": 0, "checkpoint": tmp_path / "run"}, []
    ceraf.minimize(sphere, BOX, max_evals=50, **options)
    with ThreadPoolExecutor(8) as pool:
        ceraf.minimize(sphere, BOX, workers=pool, max_evals=300, callback=calls.append, **options)
    assert min(np.diff([state.nfev for state in calls])) >= 8


def forged(old, new):
    data = ceraf.Optimizer(BOX, method="de", seed=0).__getstate__()[:-4]
    data, count = re.subn(old, lambda _: new, data, count=1, flags=re.DOTALL)
    assert count == 1
    return data + zlib.crc32(data).to_bytes(4, "little")


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        (rb"as\x84(\x1b.{8}){4}", b"as\x84\0\0\0\0", "random generator"),
        (rb"history\x80", b"history\x81\x82\x1b" + b"\xff" * 8 + b"\xf9\0\0", "history"),
    ],
)
def test_a_valid_checksum_does_not_vouch_for_the_contents(old, new, part, tmp_path):
    (tmp_path / "run").write_bytes(forged(old, new))
    with pytest.raises(ValueError, match=f"damaged: its {part}"):
        ceraf.Optimizer.load(tmp_path / "run")


def test_deeply_nested_notes_are_ignored(tmp_path):
    notes = b"notes\x79\xff\xff" + b"[" * 0xFFFF
    (tmp_path / "run").write_bytes(forged(rb"notes..?\{.*?\}", notes))
    assert len(ceraf.Optimizer.load(tmp_path / "run").ask()) == 20
