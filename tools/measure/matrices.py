"""The polarimetric filters' scores, on simulated fields and on a real scene."""

from __future__ import annotations

import sys
from collections.abc import Iterator

import numpy as np

from sar_despeckle import core

from .common import ROOT, publish, read, shared

sys.path.append(str(ROOT / "tests"))
import matrix_support as support

METHODS = {
    "auto": "Automatic",
    "boxcar": "Boxcar",
    "refinedlee": "Refined Lee",
    "leesigma": "Lee Sigma",
    "idan": "IDAN",
}
_NAMES = [f"C{place}" for place in support.PLACES[3]]
_SEA, _TOWN = np.s_[16:48, 16:48], np.s_[108:143, 3:143]
# The border is left out, since tools differ in what they write there.
_INTERIOR = np.s_[3:-7, 3:-7]


def _results(elements: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each method's matrices, with a window of 7 and the looks estimated."""
    for method, label in METHODS.items():
        yield label, support.to_matrices(core.polarimetric(elements, method))


def _span_kept(result: np.ndarray, original: np.ndarray, area: tuple) -> float:
    return float(
        10 * np.log10(support.trace(result[area]).mean() / support.trace(original[area]).mean())
    )


def matrix_error(side: int = 320) -> None:
    truth = support.irregular_fields((side, side), seed=7)
    rows: dict[str, list[object]] = {}
    for looks in (1, 4):
        matrices = support.observed(truth, looks, 0.7, seed=7)

        def error(estimate: np.ndarray) -> float:
            return float(support.riemannian(truth[_INTERIOR], estimate[_INTERIOR]).mean())

        best = min(error(support.boxcar(matrices, window)) for window in range(5, 15, 2))
        rows.setdefault("Best boxcar, 5 to 13", []).extend([f"{best:.2f}", None])
        for label, result in _results(support.to_elements(matrices)):
            cell = f"{error(result):.2f} ({error(result) / best:.2f})"
            rows.setdefault(label, []).extend([cell, _span_kept(result, matrices, _INTERIOR)])
    header = ["Method", "Error, 1 look", "Span, dB", "Error, 4 looks", "Span, dB"]
    publish("matrix_error", header, [[label, *cells] for label, cells in rows.items()])


def _looks(matrices: np.ndarray) -> float:
    """By trace moments (Anfinsen, Doulgeris and Eltoft 2009)."""
    mean = matrices.mean(axis=(0, 1))
    spread = support.trace(matrices @ matrices).mean() - support.trace(mean @ mean)
    return float(support.trace(mean) ** 2 / spread)


def _entropy_and_alpha(covariance: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(support.PAULI @ covariance @ support.PAULI.T)
    shares = np.maximum(values, 1e-12) / values.sum(axis=-1, keepdims=True)
    alpha = np.degrees(np.arccos(np.abs(vectors[..., 0, :]).clip(0, 1)))
    entropy = -(shares * np.log(shares)).sum(axis=-1) / np.log(3)
    return np.array([entropy.mean(), (shares * alpha).sum(axis=-1).mean()])


def san_francisco() -> None:
    folder = shared("data/polarimetry/sf150_airsar/C3")
    elements = np.array([read(folder / f"{name}.bin") for name in _NAMES])
    original = support.to_matrices(elements)
    rows: list[list[object]] = []
    of_mean = _entropy_and_alpha(original[_SEA].mean(axis=(0, 1)))
    for label, result in [("Unfiltered", original), *_results(elements)]:
        spans = [_span_kept(result, original, area) for area in (_SEA, _TOWN, _INTERIOR)]
        entropy, alpha = _entropy_and_alpha(result[_SEA]) - of_mean
        rows.append([label, f"{_looks(result[_SEA]):.3g}", *spans, f"{entropy:.3f}", alpha])
    areas = ["Span of sea, dB", "of town", "of scene"]
    publish("san_francisco", ["Method", "Looks", *areas, "Entropy bias", "Alpha bias, °"], rows)


PARTS = (matrix_error, san_francisco)
