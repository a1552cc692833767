"""A problem among other Python code: copies, Ctrl-C and the end of the process."""

import copy
import pickle
import subprocess
import sys

import pytest

import mimfem as mf


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))])
def test_a_copy_of_a_solved_problem_goes_its_own_way(duplicate):
    u, load = mf.CellField(mf.box(12)), mf.Constant(8.0)
    problem = mf.Problem(-mf.laplacian(u) == load, u, mf.DirichletBC(u, 0))
    problem.solve()
    other, w, other_load = duplicate((problem, u, load))
    other_load.assign(24)
    other.solve()
    problem.solve()
    assert (u(0.5), w(0.5)) == pytest.approx((1, 3))


INTERRUPTED = """
import signal, threading
import scipy.sparse.linalg
from mimfem import *

def problem(cells):
    u = CellField(box(cells), 7)
    return u, Problem(laplacian(u) == 1, u, DirichletBC(u, 0), "direct")

# A process that was started in the background ignores the signal.
signal.signal(signal.SIGINT, signal.default_int_handler)
kept = problem((70, 70))[1]
kept.solve()
splu, finished = scipy.sparse.linalg.splu, []

def interrupted(*arguments, **options):
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    finished.append(splu(*arguments, **options))

scipy.sparse.linalg.splu = interrupted
u, long = problem((28, 28, 28))
try:
    long.solve()
except KeyboardInterrupt:
    print(not finished, (u.vector == 7).all(), kept.solve().residual < 1e-10)
raise SystemExit(3)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_does_not_wait_for_a_factorisation():
    result = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, text=True)
    assert (result.stdout, result.stderr, result.returncode) == ("True True True\n", "", 3)
