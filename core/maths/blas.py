"""A BLAS's matrix product, for a process in which numpy cannot reach its own.

QGIS on Linux loads the GNU Scientific Library first, and numpy then binds to its plain CBLAS,
which is many times slower. scipy calls the Fortran routine, which nothing shadows. Nothing that
the process has loaded is changed.
"""

from __future__ import annotations

import ctypes
import importlib
import os
import re
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

# OpenBLAS starts threads of its own, which fight the pool's, for any larger product.
SERIAL_PRODUCT = 1 << 18
# On these processors it has a serial kernel for products up to a million, which skips packing.
_WITH_SMALL_KERNEL = re.compile(rb"OpenBLAS 0\.3\.[2-9]\d\b.*(SkylakeX|Cooperlake|SapphireRapids)")
_SIGNATURE = re.compile(
    rb"void \(char \*, char \*(, int \*){3}(, \w+_s \*){2}, int \*, \w+_s \*, int \*"
    rb"(, \w+_s \*){2}, int \*\)"
)
_NEW_NAMESPACE, _POSIX_THREADS = -1, 1


@dataclass(frozen=True)
class Sgemm:
    """Fortran's routine. Each call takes the interpreter lock once, so the fewer the better."""

    call: Callable[..., None]
    # In multiplications: the most for one call, and the fewest that outlast a change of thread.
    largest: int = SERIAL_PRODUCT
    shortest: int = 100_000


@cache
def direct_sgemm() -> Sgemm | None:
    """None where numpy's product will do."""
    if not _numpy_is_shadowed():
        return None
    shared = scipy_sgemm()
    if shared is not None and _WITH_SMALL_KERNEL.match(_openblas_description()):
        return Sgemm(shared.call, 1_000_000, 300_000)
    return private_sgemm() or shared


def scipy_sgemm() -> Sgemm | None:
    try:
        capsule = _scipy_blas().__pyx_capi__["sgemm"]
    except (ImportError, AttributeError, KeyError):
        return None
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if not _SIGNATURE.fullmatch(signature):
        return None
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return Sgemm(ctypes.CFUNCTYPE(None)(address))


@cache
def private_sgemm() -> Sgemm | None:
    """From an instance of scipy's OpenBLAS that is ours alone, and has no threads.

    It takes products of any size. Turning off the shared one's threads would slow other plugins.
    """
    try:
        shared = ctypes.CDLL(_scipy_blas().__file__)
        if shared.openblas_get_parallel() != _POSIX_THREADS or b"64BIT" in _openblas_description():
            return None
        with ThreadPoolExecutor(1) as loader:
            own = loader.submit(_loaded_for_one_core, _file_of(shared.openblas_get_config)).result()
        is_serial = own.openblas_get_num_threads() == 1
        return Sgemm(own.sgemm_, 4_000_000) if is_serial else None
    except (ImportError, OSError, AttributeError):
        return None


def _loaded_for_one_core(path: bytes) -> ctypes.CDLL:
    """OpenBLAS counts the cores of the thread that loads it, which must be a throwaway one."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    load = ctypes.CDLL(None).dlmopen
    load.restype = ctypes.c_void_p
    handle = load(ctypes.c_long(_NEW_NAMESPACE), path, os.RTLD_NOW)
    if not handle:
        raise OSError(f"{path!r} cannot be loaded again")
    return ctypes.CDLL(None, handle=handle)


def _file_of(function: Any) -> bytes:
    # The first of the four pointers in a Dl_info is the file's name.
    found = (ctypes.c_char_p * 4)()
    ctypes.CDLL(None).dladdr(function, found)
    if found[0] is None:
        raise OSError("The function is in no library")
    return found[0]


def _openblas_description() -> bytes:
    describe = getattr(ctypes.CDLL(_scipy_blas().__file__), "openblas_get_config", None)
    if describe is None:
        return b""
    describe.restype = ctypes.c_char_p
    return bytes(describe())


def _scipy_blas() -> Any:
    return importlib.import_module("scipy.linalg.cython_blas")


def _numpy_is_shadowed() -> bool:
    if sys.platform != "linux":
        return False
    names = ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath")
    paths = (getattr(sys.modules.get(name), "__file__", None) or "" for name in names)
    try:
        numpy = ctypes.CDLL(next(path for path in paths if path.endswith(".so")), os.RTLD_NOLOAD)
        found = [library.cblas_sgemm for library in (ctypes.CDLL(None), numpy)]
    except (OSError, AttributeError, StopIteration):
        # No other CBLAS is loaded, or numpy brings one with names of its own.
        return False
    first, own = (ctypes.cast(each, ctypes.c_void_p).value for each in found)
    return first != own
