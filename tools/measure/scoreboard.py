"""Every filter's score, blind, on simulated speckle and on real time series."""

from __future__ import annotations

import csv
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import ndimage

from sar_despeckle import core
from sar_despeckle.core.filters.registry import FILTERS

from .common import protocol, publish, read, shared

SCENES = ("barbara512.png", "boat512.png", "sar_marais.tif")
BOARD = protocol()
CONDITIONS = list(BOARD.CONDITIONS)
OURS: dict[str, Callable] = {
    "`auto`, best": partial(core.auto, quality="best"),
    **{f"`{name}`": getattr(core, name) for name in FILTERS},
}
_SERIES = {"VH, 10 dates": "opera_rtc_vh_series", "VV, 6 dates": "opera_rtc_vv_native_series"}


@cache
def truth(name: str) -> np.ndarray:
    return np.asarray(BOARD.truth(read(shared(f"data/clean/{name}"))))


def scores(function: Callable, condition: str) -> list[float]:
    return [BOARD.psnr(truth(n), function(BOARD.observed(truth(n), condition))) for n in SCENES]


def _db(values: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(values))


def psnr() -> None:
    table = {name: {c: scores(function, c) for c in CONDITIONS} for name, function in OURS.items()}
    for row in csv.DictReader(shared("scoreboard/peers.csv").read_text().splitlines()):
        peer = table.setdefault(f"**{row['peer']}**", {})
        peer.setdefault(row["condition"], []).append(float(row["score"]))
    rows = [
        [
            name,
            *(f"{np.mean(by[c]):.2f} ({by[c][-1]:.2f})" if c in by else None for c in CONDITIONS),
        ]
        for name, by in sorted(table.items(), key=lambda item: -np.mean(item[1]["white-4"]))
    ]
    publish("psnr", ["Filter", *CONDITIONS], rows)


def radiometry() -> None:
    rows, flat = [], np.ones((512, 512))
    ships, river = flat.copy(), flat.copy()
    for y, x in np.ndindex(2, 2):
        ships[32 + y :: 64, 32 + x :: 64] = 10**2.5
    river[:, (np.arange(512) - 60) % 128 < 3] = 0.1
    for name, function in OURS.items():
        fields = [BOARD.observed(flat, condition) for condition in CONDITIONS]
        shifts = [_db(function(field).mean() / field.mean()) for field in fields]
        sea, land = (BOARD.observed(np.sqrt(clean), "grd-4") for clean in (ships, river))
        ship = _db(function(sea)[ships > 1].mean() / sea[ships > 1].mean())
        result, smooth = function(land), function(fields[-1])
        contrast = _db(result[:, 80:170].mean() / result[river < 1].mean())
        rows.append([name, *shifts, f"{smooth.mean() ** 2 / smooth.var():.0f}", ship, contrast])
    header = ["Filter", *CONDITIONS, "Looks after", "Ship, dB", "River, dB"]
    publish("radiometry", header, rows)


def _stack(folder: str) -> np.ndarray:
    return np.stack([read(path) for path in sorted(shared(f"data/real/{folder}").glob("*.tif"))])


def _others(stack: np.ndarray) -> np.ndarray:
    return np.asarray((stack.sum(axis=0) - stack) / (len(stack) - 1))


def prediction() -> None:
    names = ["auto", "boxcar", "lee", "kuan", "frost", "gammamap", "enhancedlee", "enhancedfrost"]
    names += ["refinedlee", "leesigma", "median"]
    functions: dict[str, Callable] = {
        "Unfiltered": np.asarray,
        "`auto`, best": OURS["`auto`, best"],
    }
    functions.update({f"`{name}`": getattr(core, name) for name in names})
    stacks = [_stack(folder) for folder in _SERIES.values()]
    rows = [
        [name, *(np.nanstd(_db(function(each) / _others(each)), (1, 2)).mean() for each in stacks)]
        for name, function in functions.items()
    ]
    publish("prediction", ["Filter", *_SERIES], rows)


def _detail(stack: np.ndarray) -> np.ndarray:
    return np.asarray(_db(stack) - ndimage.convolve(_db(stack), np.ones((1, 3, 3)) / 9))


def series() -> None:
    stack, rows = _stack(_SERIES["VH, 10 dates"]), []
    used, judge = stack[::2], _detail(stack[1::2].mean(axis=0, keepdims=True))
    functions: dict[str, Callable] = {
        "Unfiltered": np.asarray,
        "`lee`": core.lee,
        "`auto`": core.auto,
        "`auto`, strength 0.5": partial(core.auto, strength=0.5),
        "`auto`, strength 0.3": partial(core.auto, strength=0.3),
        "`multitemporal`, Quegan": partial(core.multitemporal, method="quegan"),
        "`multitemporal`, ratio": core.multitemporal,
    }
    for name, function in functions.items():
        result = function(used)
        kept = np.nanmean(_detail(result) * judge) / np.nanmean(_detail(used) * judge)
        # The two judges' own speckle is independent, so it drops out of the product.
        errors = [_db(result / half) for half in (stack[1::4].mean(0), stack[3::4].mean(0))]
        first, second = (each - np.nanmean(each, (1, 2), keepdims=True) for each in errors)
        looks = (10 / np.log(10)) ** 2 / np.nanmean(first * second)
        rows.append([name, kept, f"{looks:.0f}"])
    publish("series", ["Filter", "Sharpness", "Looks"], rows)


def estimator() -> None:
    rows = []
    for name in SCENES:
        cells = []
        for condition in CONDITIONS:
            model = core.estimate_noise(BOARD.observed(truth(name), condition))
            cells.append(f"{model.looks:.2f}; {model.correlation_x:.2f}")
        rows.append([name, *cells])
    noises = [BOARD.speckle((512, 512), *BOARD.CONDITIONS[c]) for c in CONDITIONS]
    lags = [abs(np.corrcoef(n[:, 1:].ravel(), n[:, :-1].ravel())[0, 1]) for n in noises]
    rows.append(
        ["True", *(f"{BOARD.CONDITIONS[c][0]}; {lag:.2f}" for c, lag in zip(CONDITIONS, lags))]
    )
    publish("estimator", ["Looks; lag-1 correlation", *CONDITIONS], rows)


PARTS = (psnr, radiometry, prediction, series, estimator)
