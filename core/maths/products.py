"""Stacks of float32 matrix products that stay on the calling thread."""

from __future__ import annotations

import ctypes
import math
import sys
import threading
import time
import timeit
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import lru_cache, partial
from itertools import count, repeat, starmap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SystemWarning
from ..feedback import Feedback
from . import blas

_ONE, _ZERO = (ctypes.byref(ctypes.c_float(value)) for value in (1, 0))
_speed_checks = count()
# Each call takes the interpreter lock once. Below this many multiplications, about 3 µs, threads
# spend more time handing that lock to and fro than multiplying, so they take turns.
_SHORT_CALL = 100_000
_short_calls = threading.Lock()
# A tuned BLAS is 4 to 8 times as fast as `np.einsum`, and the reference one is slower than that.
_LEAST_GAIN = 1.5
_Operands = tuple[np.ndarray, np.ndarray, np.ndarray]


def matmul(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`np.matmul` in float32, for operands in any layout that are used once."""
    stack = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])
    out = np.empty((*stack, left.shape[-2], right.shape[-1]), np.float32)
    left, right = (
        each if _suits_blas(each) else np.array(each, np.float32, order="C")
        for each in (left, right)
    )
    MatrixProduct(left, right, out)()
    return out


class MatrixProduct:
    """`out[:] = left @ right` of any size, set up once for buffers that are filled many times.

    Each matrix must have contiguous float32 rows that do not overlap.
    """

    def __init__(self, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
        if not all(map(_suits_blas, (left, right, out))):
            raise ValueError("A BLAS needs contiguous float32 rows that do not overlap")
        if right.shape[-2] != left.shape[-1] or out.shape[-2:] != (left.shape[-2], right.shape[-1]):
            raise ValueError(f"{left.shape} times {right.shape} does not give {out.shape}")
        blas.require_working_memory()
        # The calls hold only addresses, so the arrays must be kept alive beside them.
        self._operands = left, right, out
        parts = _cut(left, right, out, blas.largest_product()) if out.size else ()
        self._multiply: Callable[..., object] = blas.sgemm() or np.matmul
        self._calls: list[tuple] = list(parts)
        if blas.sgemm():
            self._calls = [call for part in self._calls for call in zip(*_arguments(*part))]
        is_short = out.size * left.shape[-1] < _SHORT_CALL * len(self._calls)
        self._lock: Any = _short_calls if is_short else nullcontext()

    def __call__(self) -> None:
        with self._lock:
            deque(starmap(self._multiply, self._calls), 0)


def aligned(shape: int | tuple[int, ...], values: ArrayLike | None = None) -> np.ndarray:
    """A float32 array of `values`, or zeros, that starts on a cache line."""
    size = shape if isinstance(shape, int) else math.prod(shape)
    room = np.zeros(size + 16, np.float32)
    array = room[-room.ctypes.data % 64 // 4 :][:size].reshape(shape)
    if values is not None:
        array[...] = values
    return array


def warn_once_if_slow(feedback: Feedback) -> None:
    if next(_speed_checks):
        return
    if blas.sgemm() is None:
        feedback.warn(
            SystemWarning,
            "scipy's matrix product cannot be reached on this system, so numpy's is used. The "
            "result is the same, but it may take several times longer. Update SAR Despeckle, or "
            "reinstall scipy.",
        )
    elif is_slow():
        feedback.warn(
            SystemWarning,
            "scipy has no fast BLAS on this system, so this filter takes several times longer "
            f"than it should. To get one, {blas.how_to_install()}, and start again.",
        )


def is_slow() -> bool:
    """Whether the BLAS is hardly better than numpy's plain loops, as the reference one is."""
    square = np.ones((64, 64), np.float32)
    ways = (
        MatrixProduct(square, square.copy(), square.copy()),
        partial(np.einsum, "ij,jk", square, square),
    )
    # The thread's own time leaves out waits on a busy machine, but Windows counts it too coarsely.
    clock = time.perf_counter if sys.platform == "win32" else time.thread_time
    # The two take turns, so that load meets both alike. One fair round clears the BLAS.
    for _ in range(20):
        with_blas, without = (min(timeit.repeat(way, "", clock, 10, 1)) for way in ways)
        if without > _LEAST_GAIN * with_blas:
            return False
    return True


def _cut(left: np.ndarray, right: np.ndarray, out: np.ndarray, limit: int) -> Iterator[_Operands]:
    """Views that part the longer side into a stack of equal runs, and what is left over."""
    (rows, depth), columns = left.shape[-2:], right.shape[-1]
    if rows * depth * columns <= limit:
        yield left, right, out
        return
    if columns > rows:
        for part in _cut(
            right.swapaxes(-1, -2), left.swapaxes(-1, -2), out.swapaxes(-1, -2), limit
        ):
            second, first, result = (each.swapaxes(-1, -2) for each in part)
            yield first, second, result
        return
    longest = max(limit // (depth * columns), 1)
    runs = -(-rows // longest)
    # BLAS kernels work on 16 at a time, or on 4 at little loss.
    unit = 16 if longest >= 128 else 4
    even = -(-rows // (unit * runs)) * unit
    run = rows if runs == 1 else min(even, longest // unit * unit or longest)
    whole = rows // run * run
    first, result = (
        each[..., :whole, :].reshape(*each.shape[:-2], -1, run, each.shape[-1])
        for each in (left, out)
    )
    yield first, right[..., None, :, :], result
    if whole < rows:
        yield left[..., whole:, :], right, out[..., whole:, :]


def _suits_blas(matrices: np.ndarray) -> bool:
    """Whether each matrix has contiguous float32 rows that do not overlap."""
    (rows, columns), (down, across) = matrices.shape[-2:], matrices.strides[-2:]
    has_rows = columns == 1 or across == 4
    are_apart = rows == 1 or (down % 4 == 0 and down >= 4 * columns)
    return matrices.dtype == np.float32 and ((has_rows and are_apart) or not matrices.size)


def _arguments(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> list[Iterator[Any]]:
    """Each argument of sgemm, for each matrix. Fortran sees transposes, so the sides swap."""
    (rows, depth), stack = left.shape[-2:], out.shape[:-2]
    first, second, result = (
        (
            map(
                ctypes.c_void_p,
                (_offsets(stack, each.shape[:-2], each.strides[:-2]) + each.ctypes.data).tolist(),
            ),
            _repeated(max(each.strides[-2] // 4, each.shape[-1])),
        )
        for each in (right, left, out)
    )
    sizes = map(_repeated, (right.shape[-1], rows, depth))
    plain = repeat(b"N")
    return [plain, plain, *sizes, repeat(_ONE), *first, *second, repeat(_ZERO), *result]


def _repeated(number: int) -> Iterator[Any]:
    return repeat(ctypes.byref(blas.Integer(number)))


@lru_cache(maxsize=256)
def _offsets(
    stack: tuple[int, ...], shape: tuple[int, ...], strides: tuple[int, ...]
) -> np.ndarray:
    """Where each matrix starts, in bytes, once `shape` is broadcast to `stack`."""
    steps = (index * stride for index, stride in zip(np.indices(shape, np.int64), strides))
    return np.broadcast_to(sum(steps, np.int64(0)), stack).ravel()
