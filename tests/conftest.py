"""Parallel workers already fill the cores, where BLAS's waiting threads only slow them."""

import os

if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
