"""The time-series filter's scores. None of them rewards erasing change.

A function takes a stack of intensity with the axes (date, row, column), and returns it filtered.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

from sar_despeckle import core

from .coherence import coherent_speckle
from .common import publish
from .series_data import RealSeries, forest, forest_points, opera

Function = Callable[[np.ndarray], np.ndarray]
FUNCTIONS: dict[str, Function] = {
    "Unfiltered": np.asarray,
    "`auto` on each date": partial(core.auto, scale="intensity"),
    "`multitemporal`, Quegan": partial(core.multitemporal, method="quegan", scale="intensity"),
    "`multitemporal`": partial(core.multitemporal, scale="intensity"),
}
# The Gaussian's width that correlates simulated speckle as in a Sentinel-1 GRD.
GRD_WIDTH = 1.1
# The forest's last dates are regular, and the first ones are months apart.
_FOREST_DATES = 40
# A field's inside lies this many pixels from its edge.
_FIELD_MARGIN = 2


def _db(intensity: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(10 * np.log10(intensity))


def error_against_near_dates(function: Function, stack: np.ndarray) -> float:
    """Every second date is filtered, and judged by the mean of the four nearest of the others.

    It is the variance of their ratio in dB², which includes the judges' own speckle.
    """
    left_out = np.arange(1, len(stack), 2)
    errors = []
    for number, result in enumerate(function(stack[::2])):
        nearest = left_out[np.argsort(np.abs(left_out - 2 * number), kind="stable")[:4]]
        errors.append(np.nanvar(_db(result / stack[nearest].mean(axis=0))))
    return float(np.mean(errors))


def change_kept(function: Function, series: RealSeries) -> float:
    """The share of VV's real change that is left. That is the part which it shares with VH."""
    witness = _change(series.vh)
    kept = np.nansum(_change(function(series.vv)) * witness)
    return float(kept / np.nansum(_change(series.vv) * witness))


def _change(stack: np.ndarray) -> np.ndarray:
    """Means of 5×5 pixels in dB, less each pixel's mean over time and each date's own mean."""
    is_valid = np.isfinite(stack).all(axis=0)
    means = ndimage.uniform_filter(np.where(is_valid, _db(stack), 0), (0, 5, 5))
    means[:, ~ndimage.minimum_filter(is_valid, 5)] = np.nan
    means -= means.mean(axis=0)
    return np.asarray(means - np.nanmean(means, axis=(1, 2), keepdims=True))


def crop_curves(
    function: Function,
    side: int = 16,
    period: float = 12,
    looks: int = 4,
    width: float = GRD_WIDTH,
    contrast: float = 0,
    count: int = 12,
) -> tuple[float, float]:
    """The share of the swing that is left in the means of fields, and those means' error in dB.

    There are `count`² fields of that `side`, on 12 dates. Each has its own sine of up to 3 dB with
    that `period` in dates, and its own mean level within `contrast` dB either way.
    """
    random = np.random.RandomState(side + looks)
    swing = random.uniform(0, 3, (count, count))
    phase = np.arange(12)[:, None, None] / period + random.rand(count, count)
    truth = swing * np.sin(2 * np.pi * phase) + random.uniform(-contrast, contrast, swing.shape)
    # The fields do not line up with the network's cells.
    clean = np.pad(
        np.kron(10 ** (truth / 10), np.ones((side, side))), [(0, 0), (3, 0), (5, 0)], "edge"
    )
    stack = clean * coherent_speckle(clean.shape[1:], 12, 0, looks, width, seed=side)
    fields = function(stack.astype(np.float32))[:, 3:, 5:].reshape(12, count, side, count, side)
    inside = slice(_FIELD_MARGIN, -_FIELD_MARGIN)
    curves = _db(fields[:, :, inside, :, inside].mean(axis=(2, 4)))
    true_change = truth - truth.mean(axis=0)
    kept = ((curves - curves.mean(axis=0)) * true_change).sum() / np.square(true_change).sum()
    return float(kept), float(np.sqrt(np.square(curves - truth).mean()))


def flat_variance(function: Function) -> float:
    """In dB², on ten GRD dates of one flat field."""
    return float(_db(function(coherent_speckle((160, 160), 10, 0, 4, GRD_WIDTH))).var())


def water_over_town(function: Function, depth: float = 12, block: int = 4) -> tuple[float, float]:
    """Flat water, `depth` dB below the town, covers half of it on one of ten GRD dates.

    Returns the water's standard deviation in dB, and its error in dB along the shore.
    """
    roofs = np.random.RandomState(block).normal(0, 4, (160 // block + 1,) * 2)
    cleans = np.tile(np.kron(10 ** (roofs / 10), np.ones((block, block)))[:160, :160], (10, 1, 1))
    water = 10 ** (-depth / 10)
    cleans[5, :, :90] = water
    stack = cleans * coherent_speckle((160, 160), 10, 0, 4, GRD_WIDTH, seed=1)
    result = function(stack.astype(np.float32))[5] / water
    return float(_db(result[:, :80]).std()), float(_db(result[:, 87:90].mean()))


def disturbance_auc(function: Function) -> float:
    """How often a disturbed point's drop in VH is deeper than an undisturbed one's on those dates.

    The drop is from the second pass before the point's date to the second after it.
    """
    series = forest()
    decibels = _db(function(series.vh))
    decibels -= np.nanmean(decibels, axis=(1, 2), keepdims=True)
    points = forest_points()
    stable = np.array([decibels[:, each.row, each.column] for each in points if not each.day])
    wins = []
    for point in (each for each in points if each.day):
        first_after = int(np.searchsorted(series.days, point.day))
        before, after = first_after - 2, first_after + 1
        if before >= 0 and after < len(decibels):
            curve = decibels[:, point.row, point.column]
            wins.append(
                np.mean(curve[before] - curve[after] > stable[:, before] - stable[:, after])
            )
    return float(np.mean(wins))


def recent_forest() -> RealSeries:
    whole = forest()
    last = slice(-_FOREST_DATES, None)
    return RealSeries(whole.vv[last], whole.vh[last], whole.days[last])


def real_scores(function: Function) -> list[float]:
    return [
        float(np.mean([change_kept(function, crop) for crop in opera()])),
        change_kept(function, recent_forest()),
        float(np.mean([error_against_near_dates(function, crop.vv) for crop in opera()])),
        error_against_near_dates(function, recent_forest().vv),
        disturbance_auc(function),
    ]


def real() -> None:
    header = ["Change kept, OPERA", "Change kept, forest", "Error, OPERA", "Error, forest", "AUC"]
    rows = [[name, *real_scores(function)] for name, function in FUNCTIONS.items()]
    publish("series-real", ["Filter", *header], rows)


def simulated() -> None:
    header = ["Crop swing", "Curve error, dB", "Flat field, dB²", "Water, dB", "Shore, dB"]
    rows = [
        [name, *crop_curves(function), f"{flat_variance(function):.3f}", *water_over_town(function)]
        for name, function in FUNCTIONS.items()
    ]
    publish("series-simulated", ["Filter", *header], rows)


PARTS = (real, simulated)
