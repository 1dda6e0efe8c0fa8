"""Give numpy back its own matrix product inside QGIS on Linux.

QGIS links the GNU Scientific Library, whose plain CBLAS is loaded first. The system's numpy
then calls that in place of the BLAS it was built with, and its products are many times
slower. A plugin loads too late to change the order, so the two entries concerned in numpy's
table of imported functions are pointed at numpy's own BLAS. docs/architecture.md has more.
"""

from __future__ import annotations

import ctypes
import os
import sys
from functools import cache
from pathlib import Path

import numpy as np

_FUNCTIONS = ("cblas_sgemm", "cblas_sgemv")
OPT_OUT = "SAR_DESPECKLE_KEEP_BLAS"
ADVICE = (
    "numpy is using QGIS's slow matrix product, so the automatic and DCT filters take several "
    "times longer. Start QGIS with LD_PRELOAD=libblas.so.3 to avoid that."
)


@cache
def restore_numpy_blas() -> bool:
    """Whether numpy's float32 products now avoid GSL. Read-only memory is left alone."""
    if sys.platform != "linux":
        return True
    names = ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath")
    paths = (getattr(sys.modules.get(name), "__file__", None) or "" for name in names)
    path = os.path.realpath(next((each for each in paths if each.endswith(".so")), ""))
    try:
        slow, own = (ctypes.CDLL(name, os.RTLD_NOLOAD) for name in ("libgslcblas.so.0", path))
        swaps = [(_address(slow, name), _address(own, name)) for name in _FUNCTIONS]
        mappings = Path("/proc/self/maps").read_text(errors="replace").splitlines()
    except (OSError, AttributeError):
        # No GSL here, or a numpy that brings a BLAS with names of its own.
        return True
    is_fast = True
    for mapping in mappings:
        span, access = mapping.split()[:2]
        if mapping.endswith(path) and access in ("rw-p", "r--p"):
            start, stop = (int(end, 16) for end in span.split("-"))
            memory = (ctypes.c_char * (stop - start)).from_address(start)
            words = np.frombuffer(memoryview(memory), np.uintp)
            for wrong, right in swaps:
                entries = np.flatnonzero(words == wrong)
                if access == "rw-p" and not os.environ.get(OPT_OUT):
                    words[entries] = right
                elif entries.size:
                    is_fast = False
    return is_fast


def _address(library: ctypes.CDLL, name: str) -> int:
    return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0
