"""Every filter's score, blind, on simulated speckle and on real time series."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage

from sar_despeckle import core
from sar_despeckle.core.filters.registry import FILTERS

from . import ground, peers, protocol, series
from .common import publish, truth
from .floods import floods
from .matrices import matrix_error, san_francisco
from .protocol import CONDITIONS, SCENES
from .real_noise import real_noise

AUTOMATIC: dict[str, Callable] = {
    "`auto`, best": partial(core.auto, quality="best"),
    "`auto`": core.auto,
    "`auto`, classical, best": partial(core.auto, quality="best", method="classical"),
    "`auto`, classical": partial(core.auto, method="classical"),
}
# These only prepare an image for another filter.
_STEPS = ("directional", "regiongrowing", "extremumreduction")
_PEERS = {"mulog_bm3d": "MuLoG", "log_bm3d": "BM3D", "otb_best": "Orfeo ToolBox"}
_SLOPES = (0, 24)


def scores(function: Callable, condition: str) -> list[float]:
    return [
        protocol.psnr(truth(n), function(protocol.observed(truth(n), condition))) for n in SCENES
    ]


def _db(values: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(values))


def real_ground() -> None:
    ground.single_images()


def psnr() -> None:
    table = {name: {c: scores(each, c) for c in CONDITIONS} for name, each in AUTOMATIC.items()}
    table.update({f"**{_PEERS[peer]}**": each for peer, each in peers.recorded().items()})
    rows = [
        [name, *(np.mean(by[c]) if c in by else None for c in CONDITIONS)]
        for name, by in table.items()
    ]
    publish("psnr", ["PSNR, dB", *CONDITIONS], rows)


def radiometry() -> None:
    rows: list[list[Any]] = []
    flat, river = np.ones((512, 512)), rivers(20)
    ships = flat.copy()
    for y, x in np.ndindex(2, 2):
        ships[32 + y :: 64, 32 + x :: 64] = 10**2.5
    field, sea = protocol.observed(flat, "slc-1"), protocol.observed(np.sqrt(ships), "grd-4")
    for name in (each for each in FILTERS if each not in _STEPS):
        function = getattr(core, name)
        shift = _db(function(field).mean() / field.mean())
        ship = _db(function(sea)[ships > 1].mean() / sea[ships > 1].mean())
        score = np.mean(scores(function, "grd-4"))
        rows.append([f"`{name}`", score, shift, ship, river_contrast(function, river)])
    rows.sort(key=lambda row: -row[1])
    publish("radiometry", ["Filter", "PSNR", "Bias", "Ship", "River"], rows)


def rivers(angle: float) -> np.ndarray:
    """A mask of rivers 3 pixels wide, at an angle in degrees to the grid."""
    y, x = np.mgrid[-192:192, -192:192]
    across = y * np.cos(np.radians(angle)) - x * np.sin(np.radians(angle))
    return np.asarray((across + 1.5) % 80 < 3)


def river_contrast(function: Callable, river: np.ndarray) -> float:
    result = function(protocol.observed(np.where(river, 0.1**0.5, 1), "grd-4"))
    land = ~ndimage.binary_dilation(river, iterations=4)
    return float(_db(result[land].mean() / result[river].mean()))


def _target_changes(function: Callable, contrast: float, condition: str) -> np.ndarray:
    clean, place = np.ones((6, 43, 6, 43)), np.s_[:, 20:23, :, 20:23]
    clean[place] = 10 ** (contrast / 20)
    image = protocol.observed(clean.reshape(258, 258), condition)
    after, before = (x.reshape(clean.shape)[place].mean((1, 3)) for x in (function(image), image))
    return _db(after / before)


def features() -> None:
    rows = []
    for name in ("`auto`, best", "`auto`", "`auto`, classical"):
        function = partial(AUTOMATIC[name], scale="intensity")
        targets = [_target_changes(function, 10, each).mean() for each in ("grd-4", "slc-1")]
        flats = (protocol.speckle((768, 768), *CONDITIONS["grd-4"], seed) for seed in (1, 2, 3))
        spot = max(np.abs(_db(ndimage.uniform_filter(function(each), 3))).max() for each in flats)
        hills = (protocol.hill_speckle((512, 512), slope, 7) for slope in _SLOPES)
        rows.append([name, *targets, spot, *(_db(function(each)).std() for each in hills)])
    header = [
        "Filter",
        "Target, grd-4",
        "Target, slc-1",
        "False spot",
        "Ripple, flat",
        "Ripple, hills",
    ]
    publish("features", header, rows)


def time_series() -> None:
    series.real()
    series.simulated()


def estimator() -> None:
    rows = []
    for name in SCENES:
        cells = []
        for condition in CONDITIONS:
            model = core.estimate_noise(protocol.observed(truth(name), condition))
            cells.append(f"{model.looks:.2f}; {model.correlation_x:.2f}")
        rows.append([name, *cells])
    noises = [protocol.speckle((512, 512), *CONDITIONS[c]) for c in CONDITIONS]
    lags = [abs(np.corrcoef(n[:, 1:].ravel(), n[:, :-1].ravel())[0, 1]) for n in noises]
    rows.append(["True", *(f"{CONDITIONS[c][0]}; {lag:.2f}" for c, lag in zip(CONDITIONS, lags))])
    publish("estimator", ["Looks; lag-1 correlation", *CONDITIONS], rows)


PARTS = (
    real_ground,
    psnr,
    radiometry,
    features,
    time_series,
    floods,
    estimator,
    real_noise,
    matrix_error,
    san_francisco,
)
