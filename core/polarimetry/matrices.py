"""Hermitian matrices, stored as a stack of real elements in PolSARpro's order.

That order is the upper triangle row by row, with a real and an imaginary part for each entry
off the diagonal. A matrix of size n thus has n² elements.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

_ROOT_HALF = math.sqrt(0.5)
# T3 = PAULI · C3 · PAULIᵀ.
PAULI = np.array([[1, 0, 1], [1, 0, -1], [0, math.sqrt(2), 0]]) * _ROOT_HALF
# The scattering vector of C3, from (HH, HV, VV) or from (HH, HV, VH, VV).
_RECIPROCAL = {
    3: np.diag([1, math.sqrt(2), 1]),
    4: np.array([[1, 0, 0, 0], [0, _ROOT_HALF, _ROOT_HALF, 0], [0, 0, 0, 1]]),
}
# How far below zero rounding can put an eigenvalue, as a share of the span: about four times
# float32's epsilon of 1.2e-7.
_ROUNDING = 5e-7


def entries(size: int) -> list[tuple[int, int, str]]:
    """The row, column and part ("", "real" or "imag") of each element."""
    return [
        (row, column, part)
        for row in range(size)
        for column in range(row, size)
        for part in (("",) if row == column else ("real", "imag"))
    ]


def element_names(basis: str, size: int) -> list[str]:
    """`basis` is "C" or "T"."""
    return [
        f"{basis}{row + 1}{column + 1}_{part}".rstrip("_") for row, column, part in entries(size)
    ]


def size_of(elements: Any) -> int:
    """2 for a 2×2 matrix, and so on."""
    return math.isqrt(len(elements))


def diagonal(size: int) -> list[int]:
    """Which elements are powers."""
    return [index for index, (_, _, part) in enumerate(entries(size)) if not part]


def span(elements: np.ndarray) -> np.ndarray:
    """The total power: the matrix's trace."""
    first, *others = (elements[index] for index in diagonal(size_of(elements)))
    return np.asarray(sum(others, first))


def pack(matrices: Any) -> Any:
    """The elements of matrices whose rows and columns are the first two axes."""
    return np.stack(
        [
            getattr(matrices[row, column], part or "real")
            for row, column, part in entries(len(matrices))
        ]
    )


def unpack(elements: Any) -> Any:
    """The inverse of `pack`."""
    size = size_of(elements)
    parts = dict(zip(entries(size), elements))

    def entry(row: int, column: int) -> Any:
        if row == column:
            return parts[row, row, ""] + np.complex64(0)
        place = min(row, column), max(row, column)
        unit = np.complex64(1j if row < column else -1j)
        return parts[(*place, "real")] + unit * parts[(*place, "imag")]

    return np.stack(
        [np.stack([entry(row, column) for column in range(size)]) for row in range(size)]
    )


def outer_product(channels: Sequence[np.ndarray]) -> np.ndarray:
    """The elements of k·kᴴ."""
    elements = []
    for row, first in enumerate(channels):
        elements.append(first.real**2 + first.imag**2)
        for second in channels[row + 1 :]:
            product = first * second.conj()
            elements += [product.real, product.imag]
    return np.stack(elements)


def scattering_vector(channels: int) -> np.ndarray:
    """The matrix that makes the vector of C2 or C3 out of that many channels."""
    return _RECIPROCAL.get(channels, np.eye(channels))


def congruence(change: np.ndarray) -> np.ndarray:
    """The weights that turn the elements of M into those of change · M · changeᴴ."""
    units = unpack(np.eye(change.shape[1] ** 2))
    return np.asarray(pack(np.einsum("ij,jkn,lk->iln", change, units, change.conj())))


def projections(vectors: np.ndarray) -> np.ndarray:
    """The weights that give v·M·vᴴ for each row v: an intensity with the matrix's own looks."""
    return congruence(vectors)[diagonal(len(vectors))]


def combine(weights: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """A weighted sum of the elements for each row of `weights`."""
    return np.asarray(np.einsum("kn,n...->k...", weights.astype(elements.dtype), elements))


def is_indefinite(elements: np.ndarray, tolerance: float = _ROUNDING) -> np.ndarray:
    """Where an eigenvalue lies below -tolerance × span, by the pivots of a Cholesky factoring."""
    power = span(elements)
    with np.errstate(all="ignore"):
        at = dict(zip(entries(size_of(elements)), elements / np.abs(power)))
        first = at[0, 0, ""] + tolerance
        x, y = at[0, 1, "real"], at[0, 1, "imag"]
        second = at[1, 1, ""] + tolerance - (x * x + y * y) / first
        failed = (first <= 0) | (second <= 0)
        if (2, 2, "") in at:
            u, v = at[0, 2, "real"], at[0, 2, "imag"]
            real = at[1, 2, "real"] - (x * u + y * v) / first
            imag = at[1, 2, "imag"] - (x * v - y * u) / first
            third = at[2, 2, ""] + tolerance - (u * u + v * v) / first
            failed |= third * second < real * real + imag * imag
    if not power.all():
        failed |= (power == 0) & elements.any(axis=0)
    return np.asarray(failed)


def make_semidefinite(elements: np.ndarray) -> None:
    """Replace each indefinite matrix by the nearest one that is not, in place."""
    failed = is_indefinite(elements)
    if failed.any():
        matrices = np.moveaxis(unpack(elements[:, failed].astype(float)), -1, 0)
        values, vectors = np.linalg.eigh(matrices)
        nearest = np.einsum("nik,nk,njk->ijn", vectors, values.clip(0), vectors.conj())
        elements[:, failed] = pack(nearest)
    for index in diagonal(size_of(elements)):
        elements[index][elements[index] < 0] = 0
