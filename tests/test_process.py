"""mimfem as a guest in a process: its threads, its disk and its memory."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from textwrap import dedent
from threading import Event

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import mimfem as mf
from mimfem.kernels.memory import control_group_limits
from mimfem.kernels.threads import quiet_blas

# Every sweep is threaded, however small. `area()` prints the number of threads that ran it.
START = """
import threading
import mimfem as mf
from mimfem.graph import schedule

schedule._THREADED, sweep, threads = 1, schedule.Stage._call, set()

def counted(*arguments):
    threads.add(threading.get_ident())
    sweep(*arguments)

schedule.Stage._call = counted

def area():
    threads.clear()
    grid = mf.box((16, 9), [(0, 2), (0, 3)])
    u = mf.CellField(grid)
    mf.solve(mf.laplacian(u) == 0, u, mf.DirichletBC(u, 1))
    print(f"{mf.integrate(u):.6g}:{len(threads)}", flush=True)
"""


def run(script, **variables):
    environment = {**os.environ, "NUMBA_NUM_THREADS": "2", **variables}
    command = [sys.executable, "-B", "-c", dedent(script)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_from_start_to_shutdown():
    life = """
        import atexit, multiprocessing, os, numba

        area()
        print(multiprocessing.get_start_method(allow_none=True), flush=True)
        if not os.fork():
            area()
            os._exit(0)
        os.wait()
        numba.set_num_threads(1)
        area()
        numba.set_num_threads(2)
        atexit.register(area)
        threading.Thread(target=lambda: (threading.main_thread().join(), area())).start()
    """
    done = run(START + dedent(life))
    first, method, forked, single, *late = done.stdout.split()
    assert (method, single, late) == ("None", "6:1", ["6:1", "6:1"]), done.stderr
    assert {first[:2], forked[:2]} == {"6:"} and "6:1" not in (first, forked)


def test_no_room_for_the_cache(tmp_path):
    pytest.importorskip("resource")
    script = """
        import resource, numpy
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        from mimfem.kernels.vectors import norm
        print(norm(numpy.array([3.0, 4.0])))
    """
    done = run(script, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout.split() == ["5.0"], done.stderr


def test_a_switched_off_compiler_is_named():
    done = run("import mimfem; mimfem.box(8).volume", NUMBA_DISABLE_JIT="1")
    assert "MimfemError: NUMBA_DISABLE_JIT" in done.stderr


def test_blas_gets_its_threads_back_after_calls_that_overlap():
    def blas():
        return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}

    inside, leave = Event(), Event()

    def long_call():
        with quiet_blas():
            inside.set()
            leave.wait(60)

    with quiet_blas():
        pass  # Loads SciPy's BLAS.
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        before = blas()
        with quiet_blas():
            pool.submit(long_call)
            inside.wait(60)
            during = blas()
        leave.set()
        pool.shutdown()
        assert during <= {1} and blas() == before


def test_threads_share_a_grid():
    grid = mf.annulus(1, 2, (40, 50))
    vectors = np.random.default_rng(0).normal(size=(200, grid.L.shape[1]))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda vector: grid.L @ vector, vectors))
    np.testing.assert_allclose(results, vectors @ grid.L.matrix.T, atol=1e-8)


@pytest.mark.parametrize(
    "groups, files, limit",
    [
        ("0::/jobs/7/step", {"jobs/7/step/memory.max": "max", "jobs/7/memory.max": "3000"}, 3000),
        ("0::/", {"memory.max": "2000\n"}, 2000),
        ("5:cpu:/a\n4:memory:/b", {"memory/b/memory.limit_in_bytes": "1000"}, 1000),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": "500"}, 500),
        (None, {}, None),
    ],
)
def test_limits_of_control_groups(tmp_path, groups, files, limit):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups} if groups else {}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert min(control_group_limits(tmp_path), default=None) == limit
