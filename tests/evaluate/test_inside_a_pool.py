"""A run with processes of its own works on a worker of a `multiprocessing.Pool`."""

import multiprocessing
import os

import pytest

from support import is_alive, output_of, posix_only, wait_until

RUNS = """
    import multiprocessing, os, sys, time
    from concurrent.futures import ThreadPoolExecutor
    import ceraf

    class Refused(Exception):
        pass

    def elsewhere(x, pid):
        return float(os.getpid() != pid)

    def refuse(x):
        raise Refused

    def line(x, slope):
        return slope * x

    def run(**options):
        return ceraf.minimize(elsewhere, [(0, 1)], args=(os.getpid(),), max_evals=2, **options).fun

    def runs():
        with ThreadPoolExecutor(2) as threads:
            both = [threads.submit(run, workers=2), threads.submit(run, timeout=60)]
        assert [each.result() for each in both] == [1, 1]
        hung = ceraf.minimize(
            lambda x: time.sleep(1000), [(0, 1)], timeout=0.1, on_error="skip", max_evals=1
        )
        assert "killed" in hung.first_failure
        try:
            ceraf.minimize(refuse, [(0, 1)], timeout=60)
        except Refused:
            print("refused")
        program = ceraf.Command([sys.executable, "-c", "print(7)", "{0}"])
        assert ceraf.minimize(program, [(0, 1)], workers=2, max_evals=2).fun == 7
        assert multiprocessing.current_process().daemon
        return ceraf.fit(line, [1, 2, 3], [2, 4, 6], [(0, 5)], workers=2, max_evals=60, seed=0)

    if __name__ == "__main__":
        with multiprocessing.get_context(sys.argv[1]).Pool(1) as pool:
            print(pool.apply(runs).x.round(3))
            pool.close()
            pool.join()
"""


@pytest.mark.parametrize("start_method", multiprocessing.get_all_start_methods())
def test_workers_and_timeout(start_method, start_script):
    assert sorted(output_of(start_script(RUNS, start_method)).split()) == ["[2.]", "refused"]


@posix_only
def test_no_worker_outlives_the_pool(start_script, tmp_path):
    script = """
        import glob, multiprocessing, os, time, ceraf

        def hang(x):
            open(f"busy.{os.getpid()}", "w").close()
            time.sleep(1000)

        if __name__ == "__main__":
            with multiprocessing.Pool(1) as pool:
                run = pool.apply_async(ceraf.minimize, (hang, [(0, 1)]), {"workers": 2})
                while len(glob.glob("busy.*")) < 2 and not run.ready():
                    time.sleep(0.01)
    """
    output_of(start_script(script))
    pids = [int(name[5:]) for name in os.listdir(tmp_path) if name.startswith("busy.")]
    assert len(pids) == 2
    wait_until(lambda: not any(map(is_alive, pids)))
