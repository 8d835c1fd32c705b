"""Has BLAS take its work space while a shortage of memory can still be raised.

OpenBLAS maps that space on first use, and keeps it. If it cannot, it hangs or ends the process.
NumPy and SciPy may each have their own copy of the library.
"""

from functools import cache

import numpy as np

_BYTES = 40 << 20  # the builds in NumPy's and SciPy's wheels take 32 MB


@cache
def claim_for_numpy() -> None:
    np.empty(_BYTES, dtype=np.uint8)
    np.linalg.solve(np.eye(2), np.ones(2))  # a small product might do without the space


@cache
def claim_for_scipy() -> None:
    from scipy.linalg import blas

    np.empty(_BYTES, dtype=np.uint8)
    blas.dtrsm(1.0, np.eye(2), np.eye(2))
