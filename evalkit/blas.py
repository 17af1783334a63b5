"""One thread for linear algebra, since the work is already shared among processes.

This module imports no NumPy: BLAS reads the setting once, when NumPy is first imported.
"""

import os

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def use_one_thread() -> None:
    """Limit BLAS to one thread in this process and its children, unless the user chose a number."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
