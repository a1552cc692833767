"""Parallel workers already fill the cores, where BLAS's waiting threads only slow them."""

import os

from threadpoolctl import threadpool_limits

if "PYTEST_XDIST_WORKER" in os.environ:
    # Both for the libraries that are loaded and for those to come, also in child processes: BLAS's
    # last bits depend on its threads, and some tests compare two processes bit for bit.
    threadpool_limits(1, "blas")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
