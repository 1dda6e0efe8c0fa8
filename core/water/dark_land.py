"""Warn where the water may be dry ground that is as dark as water, such as grassland or sand.

Such ground stays marked. Sea under wind has the same levels wherever the cross-polar band shows
only the radar's own noise, so no level could clear the one without losing the other.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..messages import Message
from ..reading.geometry import Window
from ..survey.band_survey import Survey
from .backscatter import Backscatter
from .options import CO_POLAR
from .threshold import LEVELS, Threshold

# The share of the scene, or of the water, that counts as most of it.
_MOST = 0.5
# The bands are compared in cells of this side, whose means have little speckle left.
_CELL = 8
# Land is 5 to 9 dB brighter in the co-polar band. Waves brighten that band alone, and so part the
# two further.
_WIDEST_GAP_ON_LAND_DB = 10.0


class _Comparison(NamedTuple):
    """What the co-polar band shows where the cross-polar one shows water."""

    median_db: float
    # Shares of that water: too bright for calm water; and besides, too near the cross-polar
    # level for waves.
    bright: float
    like_land: float


def doubt_of_water(
    date: Backscatter, sample: Mapping[Window, np.ndarray], valid: int, threshold: Threshold
) -> Message | None:
    """`sample` is despeckled dB, with NaN for what cannot be water or cannot be seen.

    `valid` counts its pixels with data, also where it is ruled out.
    """
    dark = sum(np.count_nonzero(part < threshold.level) for part in sample.values())
    share = dark / (valid or 1)
    if share <= _MOST:
        return None
    co_polar = date.co_polar()
    found = None if co_polar is None else _compared(co_polar, sample, threshold.level)
    if found is not None and found.like_land > _MOST:
        evidence = Message(
            "The co-polar band disagrees: it has {level:.0f} dB there, as dry grassland or bare "
            "soil has, or else water under wind.",
            level=found.median_db,
        )
    elif threshold.has_shore:
        return None
    elif found is not None and found.bright <= _MOST:
        evidence = Message("The co-polar band is dark there too, as on calm water or on sand.")
    else:
        evidence = Message("That is right for open water, but dry grassland and sand are as dark.")
    return Message(
        "{share:.0%} of the scene is called water{shore}. {evidence}",
        "if it is land, set a lower {THRESHOLD}",
        "give {BEFORE} so that ground that is always dark is not called flood",
        share=share,
        shore="" if threshold.has_shore else ", and no shore was found",
        evidence=evidence,
    )


def _compared(
    co_polar: Survey, sample: Mapping[Window, np.ndarray], level: float
) -> _Comparison | None:
    """None if the bands share no whole cell of water."""
    cross_parts, co_parts = [], []
    for window, values in sample.items():
        cross_parts.append(_cell_means(np.where(values < level, 10 ** (values / 10), np.nan)))
        co_parts.append(_cell_means(co_polar.band.read(window) / co_polar.band.encoding.gain))
    cross, co = np.concatenate(cross_parts), np.concatenate(co_parts)
    is_shared = np.isfinite(cross + co)
    if not is_shared.any():
        return None
    # With its noise floor taken off, calm water may average zero or less.
    tiny = np.finfo(np.float32).tiny
    co_db = 10 * np.log10(np.maximum(co[is_shared], tiny))
    cross_db = 10 * np.log10(np.maximum(cross[is_shared], tiny))
    is_bright = co_db >= LEVELS[CO_POLAR].usual
    is_like_land = is_bright & (co_db - cross_db < _WIDEST_GAP_ON_LAND_DB)
    return _Comparison(float(np.median(co_db)), is_bright.mean(), is_like_land.mean())


def _cell_means(values: np.ndarray) -> np.ndarray:
    """NaN for a cell that holds any."""
    rows, columns = (side // _CELL for side in values.shape)
    cells = values[: rows * _CELL, : columns * _CELL].reshape(rows, _CELL, columns, _CELL)
    return np.asarray(cells.mean(axis=(1, 3))).ravel()
