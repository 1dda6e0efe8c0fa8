"""The time-series filter on simulated dates: speckle that they share, and changes between them."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from sar_despeckle import core

from .common import publish

_SHAPE, _FIELD = (192, 192), 64
_COHERENCES = (0, 0.35, 0.7, 0.9)
# Dates, looks, and the width of the Gaussian that correlates neighbouring pixels.
_SERIES = {
    "3 dates, 1 look, oversampled": (3, 1, 0.7),
    "5 dates, 1 look": (5, 1, 0.0),
    "10 dates, 4 looks, oversampled": (10, 4, 1.1),
}


def coherent_speckle(
    shape: tuple[int, ...],
    dates: int,
    coherence: float | np.ndarray,
    looks: int = 1,
    width: float = 0,
    seed: int = 0,
) -> np.ndarray:
    """Each date's echo is a stable one plus its own. `coherence` may be a map."""
    echoes = np.random.RandomState(seed).randn(1 + dates, 2 * looks, *shape).astype(np.float32)
    echoes = ndimage.gaussian_filter(echoes, (0, 0, width, width), mode="wrap")
    echoes /= echoes.std()
    mixed = np.sqrt(coherence) * echoes[0] + np.sqrt(1 - coherence) * echoes[1:]
    return np.asarray(np.square(mixed).mean(axis=1), np.float32)


def error_db(result: np.ndarray, clean: np.ndarray | float) -> float:
    """The root mean square of the error in dB."""
    return float(np.sqrt(np.nanmean(np.square(10 * np.log10(result / clean)))))


def _scenes() -> dict[str, np.ndarray]:
    levels = np.random.RandomState(0).uniform(-1.8, -0.6, [side // _FIELD for side in _SHAPE])
    texture = ndimage.gaussian_filter(np.random.RandomState(1).randn(*_SHAPE), 3)
    return {
        "Flat": np.ones(_SHAPE),
        "Fields": np.kron(10**levels, np.ones((_FIELD, _FIELD))),
        "Texture": 10 ** (0.15 * texture / texture.std()),
    }


def against_auto() -> None:
    rows = []
    for scene, clean in _scenes().items():
        for name, (dates, looks, width) in _SERIES.items():
            cells = []
            for coherence in _COHERENCES:
                stack = clean * coherent_speckle(_SHAPE, dates, coherence, looks, width)
                alone = error_db(core.auto(stack[0]), clean)
                cells.append(error_db(core.multitemporal(stack)[0], clean) / alone)
            rows.append([scene, name, *cells])
    publish("coherence", ["Scene", "Series", *map(str, _COHERENCES)], rows)


def surviving_change(side: int, depth: float, width: float) -> tuple[float, float]:
    """Squares of that `side` drop by `depth` dB from the sixth of ten four-look dates. This is the
    mean drop that the result shows in them, before that date and from it on."""
    is_changed = np.outer(*[(np.arange(240) - 11) % 47 < side] * 2)
    cleans = np.ones((10, *is_changed.shape), np.float32)
    cleans[5:, is_changed] = 10 ** (-depth / 10)
    stack = cleans * coherent_speckle(is_changed.shape, 10, 0, 4, width)
    drops = -10 * np.log10(core.multitemporal(stack, scale="intensity")[:, is_changed])
    return float(drops[:5].mean()), float(drops[5:].mean())


def changes() -> None:
    depths, rows = (1.5, 3, 6), []
    for name, width in (("30 m, nearly white", 0.5), ("10 m GRD, correlated", 1.1)):
        for side in (3, 5, 10, 20):
            drops = (surviving_change(side, depth, width) for depth in depths)
            cells = [f"{after:.1f} ({before:.1f})" for before, after in drops]
            rows.append([name, f"{side}×{side}", *cells])
    publish("changes", ["Speckle", "Pixels", *(f"{depth} dB" for depth in depths)], rows)


PARTS = (against_auto, changes)
